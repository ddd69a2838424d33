package notify

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// News is gathered until there has been none for quiet, or for gatherLimit.
	quiet       = 2 * time.Second
	gatherLimit = 30 * time.Second
	// batchLimit is the longest that a batch's endings wait for its last one.
	batchLimit = 24 * time.Hour
	// Discord takes 2,000 characters, and the other services more.
	maxMessage = 1800
	// maxAlike is the most events of a type, outside batches, that get a line each.
	maxAlike = 4
	// A line about many payments gives maxDescribed reasons, and maxNamed names in all.
	maxDescribed, maxNamed = 2, 10
)

func (n *Notifier) tell(ctx context.Context, c *courier, to *recipient) error {
	for limit, gathering := n.Clock.TickAfter(gatherLimit), true; gathering; {
		select {
		case <-c.news:
		case <-n.Clock.TickAfter(quiet):
			gathering = false
		case <-limit:
			gathering = false
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	stories, err := n.Store.Stories(c.reader, n.Clock.Now().Add(-batchLimit))
	for i := 0; n.Alias != nil && i < len(stories); i++ {
		stories[i].Title = cmp.Or(strings.TrimSpace(n.Alias(stories[i].Node)), stories[i].Title)
	}
	for groups := group(stories); err == nil && len(groups) > 0; {
		// A line that the service keeps refusing goes last and alone, so that it holds up no other.
		text, told := line(groups[0]), groups[0]
		for groups = groups[1:]; len(groups) > 0 && !groups[0][0].SetAside && to.holds(text+"\n"+line(groups[0])); groups = groups[1:] {
			text, told = text+"\n"+line(groups[0]), append(told, groups[0]...)
		}
		var seqs []int64
		for _, story := range told {
			seqs = append(seqs, story.Seq)
		}
		err = n.record(c, to.send(ctx, n.Clock, text), (*refusal).ofContent, seqs...)
	}
	return err
}

// group puts together what shares a line: a batch's endings, its other events of a
// type, and many events of a type.
func group(stories []store.Story) (groups [][]store.Story) {
	type key struct {
		batch string
		kind  store.NewsType
	}
	alike, places := map[key]int{}, map[key]int{}
	for _, s := range stories {
		alike[key{s.Batch, s.Type}]++
	}
	for _, s := range stories {
		k := key{s.Batch, s.Type}
		alone := s.Payment == "" || s.Batch == "" && alike[k] <= maxAlike
		if s.Batch != "" && s.Type != store.AtRisk && s.Type != store.Stuck && s.Type != store.Overdue {
			k.kind = ""
		}
		if place, known := places[k]; known && !alone {
			groups[place] = append(groups[place], s)
		} else {
			places[k], groups = len(groups), append(groups, []store.Story{s})
		}
	}
	return groups
}

// state is one only for an ending.
func state(s store.Story) scheduler.State {
	return scheduler.State(strings.ReplaceAll(strings.TrimPrefix(string(s.Type), "payment."), "_", " "))
}

func line(stories []store.Story) string {
	first := stories[0]
	if first.Payment == "" {
		return plain(fmt.Sprintf("%.300s", first.Text))
	}
	if len(stories) == 1 {
		return plain(describe(first))
	}
	type sum struct {
		count       int
		amount, fee ln.Msat
	}
	var order []scheduler.State
	var unpaid []store.Story
	sums := map[scheduler.State]sum{}
	for _, s := range stories {
		old := sums[state(s)]
		if sums[state(s)] = (sum{old.count + 1, old.amount + s.Amount, old.fee + s.Fee}); old.count == 0 {
			order = append(order, state(s))
		}
		if state(s) != scheduler.Paid && state(s) != scheduler.Cancelled {
			unpaid = append(unpaid, s)
		}
	}
	var parts []string
	for _, what := range order {
		part := fmt.Sprintf("%d %s (%s", sums[what].count, what, sums[what].amount)
		if what == scheduler.Paid {
			part += ", with fees of " + units.Rounded(sums[what].fee).String()
		}
		parts = append(parts, part+")")
	}
	subject := "Payments"
	if first.Batch != "" {
		subject = fmt.Sprintf("Batch %.60s", first.Batch)
	}
	return plain(subject + ": " + strings.Join(parts, ", ") + name(unpaid))
}

// name follows a sum with the payments that need attention: why for the first few, and then only which.
func name(stories []store.Story) (text string) {
	for i, s := range stories {
		switch {
		case i < maxDescribed:
			text += ". " + describe(s)
		case i == maxDescribed:
			text += fmt.Sprintf(". Also %.8s (%.24s)", s.Payment, s.Title)
		case i < maxNamed:
			text += fmt.Sprintf(", %.8s (%.24s)", s.Payment, s.Title)
		default:
			return text + fmt.Sprintf(" and %d more", len(stories)-i)
		}
	}
	return text
}

func describe(s store.Story) string {
	verb := map[bool]string{true: "has", false: "is"}[state(s) == scheduler.Expired || state(s) == scheduler.Failed]
	return fmt.Sprintf("Payment %.8s of %s (%.40s) %s %s: %.300s", s.Payment, s.Amount, s.Title, verb, state(s), s.Text)
}

var (
	markup   = strings.NewReplacer("<", "‹", ">", "›", "](", "] (")
	mentions = regexp.MustCompile(`(?i)@(everyone|here|channel|all|room)\b`)
)

// plain keeps a stranger's text from making links or calling a whole room.
func plain(text string) string {
	return mentions.ReplaceAllString(markup.Replace(textfile.Inert(text)), "＠$1")
}
