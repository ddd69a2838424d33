package lab

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
)

func TestPlanSaysWhatIsNotExact(t *testing.T) {
	require.Regexp(t, `^Searched.*sampled from 40 joining orders`, planMethod(&coalition.Plan{Samples: 40}))
	require.Regexp(t, `^No order.*sampled`, planMethod(&coalition.Plan{ExactOrder: true, Samples: 40}))
}
