package fwdhistory

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/files/lncli"
	"github.com/lnpatience/patience/ln"
)

const (
	ends = `"chan_id_in": "1", "chan_id_out": "2"`
	old  = `{"timestamp": 100, ` + ends + `, "amt_in": 6, "amt_out": 5}`
)

func page(offset int, events ...string) string {
	return fmt.Sprintf(`{"forwarding_events": [%s], "last_offset_index": %d}`, strings.Join(events, ","), offset)
}

func exact(nanos int) string {
	return fmt.Sprintf(`{"timestamp_ns": "100%09d", %s, "amt_in_msat": "6500", "amt_out_msat": "5000"}`, nanos, ends)
}

func TestCurrentLayoutInEveryEncoding(t *testing.T) {
	text, err := os.ReadFile("testdata/history.json")
	require.NoError(t, err)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)
	require.NoError(t, err)
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err = packer.Write(wide)
	require.NoError(t, err)
	require.NoError(t, packer.Close())

	early, late := time.Unix(1700000000, 3).UTC(), time.Unix(1700000100, 7).UTC()
	for _, content := range [][]byte{text, wide, packed.Bytes()} {
		path := filepath.Join(t.TempDir(), "history")
		require.NoError(t, os.WriteFile(path, content, 0o600))
		history, err := ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, map[ln.ChannelID][]estimator.Flow{
			879609302220865537: {{Time: early, Amount: -5_000_000}, {Time: late, Amount: 20_001_500}},
			879610401732493312: {{Time: early, Amount: 5_000_250}, {Time: late, Amount: -20_000_000}},
		}, history)
	}
}

func TestOtherLayouts(t *testing.T) {
	at := time.Unix(100, 0).UTC()
	for _, text := range []string{
		page(1, old),
		page(1, `{"timestamp": "100", "timestamp_ns": "0", `+ends+`, "amt_in": "6", "amt_out": "5", "amt_in_msat": "0", "amt_out_msat": "0"}`),
		`{"forwardingEvents": [{"timestampNs": "100000000000", "chanIdIn": 1, "chanIdOut": "0x0x2", "amtInMsat": 6000, "amtOut": 5}]} {}`,
		page(2, old, `{"timestamp": 101, `+ends+`, "amt_in": 0, "amt_out": 0}`),
	} {
		history, err := parse(strings.NewReader(text))
		require.NoError(t, err, text)
		require.Equal(t, map[ln.ChannelID][]estimator.Flow{1: {{Time: at, Amount: 6000}}, 2: {{Time: at, Amount: -5000}}}, history, text)
	}
}

func TestEachForwardCountsOnce(t *testing.T) {
	for text, want := range map[string]int{
		page(0):                                           0,
		page(2, old, old):                                 2,
		page(2, old, old) + page(2, old, old):             2,
		page(2, old, old) + page(3, old):                  3,
		page(2, old, old) + page(3, old) + page(3, old):   3,
		"[" + page(1, old) + "," + page(1, old) + "]":     1,
		page(3, exact(1), exact(2), exact(1)):             2,
		page(1, exact(1)) + page(1, exact(2)):             2,
		page(3, old, old, old) + page(1, exact(1)):        3,
		page(1, old) + "\n" + page(2, exact(1), exact(2)): 2,
	} {
		history, err := parse(strings.NewReader(text))
		require.NoError(t, err, text)
		require.Len(t, history[1], want, text)
	}
}

func TestShuffledOverlappingPagesReadAsOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		var events, pages []string
		for i := range 40 {
			events = append(events, fmt.Sprintf(`{"timestamp_ns": %d, "chan_id_in": %d, "chan_id_out": 3, "amt_in": 7, "amt_out": %d}`,
				(i+1)*300_000_000, 1+random.IntN(2), 5+random.IntN(2)))
		}
		for end := 5; end <= len(events); end += 5 {
			pages = append(pages, page(end, events[max(0, end-5-random.IntN(9)):end]...))
		}
		random.Shuffle(len(pages), func(i, j int) { pages[i], pages[j] = pages[j], pages[i] })
		want, err := parse(strings.NewReader(page(40, events...)))
		require.NoError(t, err)
		got, err := parse(strings.NewReader(strings.Join(pages, "\n")))
		require.NoError(t, err)
		require.Len(t, got[3], 40)
		require.Equal(t, want, got)
	}
}

func TestBadInputIsExplained(t *testing.T) {
	with := func(field string) string { return page(2, old, strings.TrimSuffix(old, "}")+", "+field+"}") }
	for _, tc := range []struct{ text, want string }{
		{``, "empty or cut short"},
		{`[]`, "empty or cut short"},
		{`{"forwarding_events": [` + old, "empty or cut short"},
		{`[` + page(1, old), "empty or cut short"},
		{page(1, old) + `{`, "empty or cut short"},
		{`[lncli] rpc error`, "not valid JSON"},
		{`[[]]`, "other than JSON objects"},
		{`{"edges": []}`, `no "forwarding_events"`},
		{page(1, old) + `{"error": "x"}`, `page 2: there is no "forwarding_events"`},
		{page(1, "1"), "an event cannot be a JSON number"},
		{page(1, "null"), "needs chan_id_in"},
		{page(1, `{`+ends+`, "amt_in": 1, "amt_out": 1}`), "needs timestamp_ns or timestamp"},
		{page(1, `{`+ends+`, "amt_in": 1, "timestamp": 1}`), "needs amt_out_msat or amt_out"},
		{with(`"amt_in_msat": "-1"`), `entry 2 of "forwarding_events": amt_in_msat is "-1"`},
		{with(`"amt_out": "1,000"`), `amt_out is "1,000"`},
		{with(`"timestamp": 1700000000000`), "timestamp is"},
		{with(`"chan_id_out": 7.6e17`), "chan_id_out: "},
		{`{"x": "` + strings.Repeat("a", 5*lncli.MaxEntryBytes), "over 4 MiB"},
	} {
		_, err := parse(strings.NewReader(tc.text))
		require.ErrorContains(t, err, tc.want, "%.80s", tc.text)
	}
}

func TestRoutingNode(t *testing.T) {
	data := os.Getenv("PATIENCE_DATA")
	if data == "" {
		t.Skip("PATIENCE_DATA does not name the folder with the routing node's history")
	}
	history, err := ReadFile(filepath.Join(data, "routing-node.fwdinghistory.json.gz"))
	require.NoError(t, err)
	total := 0
	for _, flows := range history {
		total += len(flows)
	}
	require.Equal(t, 2*7274, total)
}

func TestTooManyEventsAreRefusedUnparsed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "history.json")
	for events, why := range map[int]string{MaxEvents: "an event needs", MaxEvents + 1: "the limit is 2000000 events"} {
		require.NoError(t, os.WriteFile(path, []byte(`{"forwarding_events":[`+strings.Repeat(`{"chan_id_in":1},`, events)), 0o600))
		_, err := ReadFile(path)
		require.ErrorContains(t, err, why)
	}
}
