package route

import (
	"math"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// The signs by which an untried link is judged. Its log odds are their weighted sum.
const (
	always = iota
	// room is the log odds that LDK's density gives the amount.
	room
	// tilt is about log₂ of what the link charges against the way back.
	tilt
	// The rest are zero unless the channel is large enough for other nodes' traffic.
	busy
	price
	width
	signCount
)

type signs [signCount]float64

func (s *signs) dot(other *signs) float64 {
	return s[0]*other[0] + s[1]*other[1] + s[2]*other[2] + s[3]*other[3] + s[4]*other[4] + s[5]*other[5]
}

const (
	// busyCapacity is the least at which traffic is taken to shape a channel's balance.
	busyCapacity = 1_000_000 * ln.Sat
	// hintChance is the prior of a channel whose capacity is unknown.
	hintChance = 0.8
	// drift is added to each variance at each look, so that the fit never sets.
	drift = 1e-5
	// leastRoomWeight keeps a larger amount the less likely one.
	leastRoomWeight = 0.3
	// levelVariance is how far a node's level is expected to lie from zero.
	levelVariance = 1.0
)

// holds is the chance that a direction holds a share of its channel's capacity,
// under the density 128·(1/256 + 9·(x − ½)⁸) that LDK fitted to probes.
func holds(share float64) float64 {
	x := min(share, 1) - 0.5
	cube := x * x * x
	return 0.5 - 0.5*x - 128*cube*cube*cube
}

func signsOf(t *pathfind.Terrain, amount ln.Msat) signs {
	p := min(max(holds(float64(amount)/float64(t.Capacity)), 0.001), 0.97)
	s := signs{always: 1, room: math.Ln2 * pathfind.Log2(p/(1-p)), tilt: float64(t.Tilt)}
	if isBusy(t) {
		s[busy], s[price], s[width] = 1, float64(t.Price), float64(t.Width)
	}
	return s
}

func isBusy(t *pathfind.Terrain) bool { return t.Capacity >= float32(busyCapacity) }

// fit is a logistic regression, kept up by a Kalman filter. Its JSON is a stored format.
type fit struct {
	Weights    signs
	Covariance [signCount]signs
}

// newFit starts from LDK's density. What the other signs mean is left to the answers.
func newFit() fit {
	f := fit{Weights: signs{room: 1}}
	for i, variance := range (signs{always: 0.8, room: 0.15, tilt: 0.08, busy: 0.8, price: 0.25, width: 0.08}) {
		f.Covariance[i][i] = variance
	}
	return f
}

// level is what a node's channels have shown beyond their signs. Money is easily sent
// from a high node to a low one, and hardly the other way.
type level struct{ pull, weight float64 }

func (l level) variance() float64 { return 1 / (1/levelVariance + l.weight) }
func (l level) mean() float64     { return l.pull * l.variance() }

// surprise is one link's part in the levels of its two nodes. Its JSON is a stored format.
type surprise struct {
	Pull   [2]float64
	Weight float64
}

// against gives the odds against an untried link's carrying amount, if its sender's level is higher than its receiver's by slope.
func (f *fit) against(t *pathfind.Terrain, amount ln.Msat, slope float64) float64 {
	if t.Capacity == 0 {
		return 1/hintChance - 1
	}
	s := signsOf(t, amount)
	return pathfind.Exp2(-math.Log2E * min(max(f.Weights.dot(&s)+s[busy]*slope, -7), 3.5))
}

// learn takes in whether an untried link carried amount.
func (f *fit) learn(t *pathfind.Terrain, amount ln.Msat, from, to level, carried bool) surprise {
	s, chance := signsOf(t, amount), 1/(1+f.against(t, amount, from.mean()-to.mean()))
	miss := -chance
	if carried {
		miss++
	}
	// The curve is flat far out, so a step by its slope there would overshoot after a surprise.
	spread := max(chance*(1-chance), miss*miss/4)
	var gain signs
	for i := range gain {
		gain[i] = f.Covariance[i].dot(&s)
	}
	ofLevels := spread * s[busy] * (from.variance() + to.variance())
	damping := 1 + spread*gain.dot(&s) + ofLevels
	for i := range gain {
		f.Weights[i] += gain[i] * miss / damping
		for j := range gain {
			f.Covariance[i][j] -= spread * gain[i] * gain[j] / damping
		}
		f.Covariance[i][i] += drift
	}
	f.Weights[room] = max(f.Weights[room], leastRoomWeight)
	// Each end gets what the weights and the other end leave unexplained.
	share := s[busy] / (damping - ofLevels/2)
	miss, spread = share*miss, share*spread
	return surprise{[2]float64{spread*from.mean() + miss, spread*to.mean() - miss}, spread}
}
