package rpcjson

import (
	"encoding/json"
	"math"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/patiencerpc"
)

func TestMarshal(t *testing.T) {
	for want, message := range map[string]proto.Message{
		`{"payments": [], "next_page_token": ""}`: &patiencerpc.ListPaymentsResponse{},
		`{"msat": 0, "ppm": null}`:                &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{}},
		`{"time_unix": 0, "state": "cancelled", "reason_code": "", "reason": ""}`: &patiencerpc.Event{
			State: patiencerpc.State_STATE_CANCELLED,
		},
		`{"states": ["paid", "99"], "page_size": 3, "page_token": "", "kinds": [], "label": "", "batch": "",
		  "since_unix": 0, "until_unix": 0, "at_risk": false}`: &patiencerpc.ListPaymentsRequest{
			States: []patiencerpc.State{patiencerpc.State_STATE_PAID, 99}, PageSize: 3,
		},
		`{"within": [{"seconds": 60, "probability": 1e-9}, {"seconds": 0, "probability": null}], "median_seconds": null,
		  "history_events": 0, "history_seconds": 0, "enough_history": false, "loading": false}`: &patiencerpc.Forecast{
			Within: []*patiencerpc.Forecast_Point{{Seconds: 60, Probability: 1e-9}, {Probability: math.NaN()}},
		},
	} {
		got, err := Marshal(message)
		require.NoError(t, err)
		require.JSONEq(t, want, string(got))
	}
}

func TestLargeIntegersAreExact(t *testing.T) {
	got, err := Marshal(&patiencerpc.ChannelForecast{CapacityMsat: math.MaxInt64})
	require.NoError(t, err)
	require.Contains(t, string(got), `"capacity_msat": 9223372036854775807,`)
	require.Contains(t, string(got), `"forecast": null`)
}

func TestMapsAreSorted(t *testing.T) {
	got, err := Marshal(&patiencerpc.Status{Payments: map[string]int64{"waiting": 2, "failed": 0, "paid": 1}})
	require.NoError(t, err)
	require.Regexp(t, `"payments": {\s+"failed": 0,\s+"paid": 1,\s+"waiting": 2\s+}`, string(got))
}

func FuzzTextSurvivesAndStaysText(f *testing.F) {
	f.Add("a \"b\" \\ <c> \x1b[2J\u009b\u202e\U000e0001 杯 \xff")
	f.Fuzz(func(t *testing.T, label string) {
		got, err := Marshal(&patiencerpc.Payment{Label: label})
		require.NoError(t, err)
		var back struct{ Label string }
		require.NoError(t, json.Unmarshal(got, &back))
		require.Equal(t, string([]rune(label)), back.Label)
		for _, r := range string(got) {
			require.True(t, r == '\n' || unicode.IsGraphic(r), "%+q", r)
		}
	})
}
