package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/payouts"
	"github.com/lnpatience/patience/internal/server/books"
	"github.com/lnpatience/patience/patiencerpc"
)

type importCommand struct {
	fallbackOption

	Yes    bool   `long:"yes" short:"y" description:"Queue without asking"`
	DryRun bool   `long:"dry-run" description:"Check every row and show the totals, and queue nothing"`
	Batch  string `long:"batch" value-name:"NAME" unquote:"false" description:"Rows are paid once for each name: give a new one to pay the same list again"`
	Sheet  string `long:"sheet" value-name:"NAME" unquote:"false" description:"The sheet to read, if a workbook has several lists"`
	Retry  bool   `long:"retry" description:"Queue the rows again whose payments ended unpaid"`
	Args   struct {
		File string `positional-arg-name:"FILE" description:"A CSV or .xlsx file with the columns payee, amount, deadline, cap and label"`
	} `positional-args:"true" required:"true"`
}

func (c *importCommand) run(ctx context.Context, a *app) error {
	if err := checkUTF8("--batch", c.Batch); err != nil {
		return err
	}
	list, err := payouts.ReadFile(c.Args.File, c.Batch, c.Sheet)
	if err != nil {
		return err
	}
	for _, heading := range list.Ignored {
		a.Warn.Line(fmt.Sprintf("patience: ignoring the column %.40q; the columns are %s", heading, payouts.Columns))
	}
	for _, note := range list.Notes {
		a.Warn.Line("patience: " + note)
	}
	for _, skipped := range list.Skipped {
		a.Warn.Line("patience: skipping " + skipped.Text)
	}
	request := books.Request(list, c.Batch, c.Retry, c.Fallback != "")

	response := &patiencerpc.PayBatchResponse{}
	if len(list.Payouts) > 0 {
		if response, err = call(ctx, a, toRead, (*client).PreviewBatch, request); err != nil {
			a.printProblems(list.Problems)
			return err
		}
	}
	preview, err := a.checkBatch(list, response)
	if err != nil {
		return err
	}
	if !a.JSON {
		a.printBatch(preview)
	}
	switch {
	case preview.New == 0:
		return a.endImport(preview, "Nothing new was queued.")
	case c.DryRun:
		return a.endImport(preview, "A preview: nothing was queued.")
	case !c.Yes:
		if err := a.confirmBatch(ctx, preview); err != nil {
			return err
		}
	}

	response, err = call(ctx, a, toSpend, (*client).PayBatch, request)
	if isUnanswered(err) {
		return fmt.Errorf("%w; the batch may have been queued: run the same command again, which cannot pay twice", err)
	}
	if err != nil {
		return err
	}
	queued, err := a.checkBatch(list, response)
	if err != nil {
		return err
	}
	return a.endImport(queued, fmt.Sprintf("Queued %s. To watch them: patience list --batch %s", console.Count(queued.New, "payment"), shellWord(queued.Batch)))
}

// checkBatch sums up the daemon's answer, or reports every bad row: those of
// the file and those of the answer.
func (a *app) checkBatch(list *payouts.List, response *patiencerpc.PayBatchResponse) (*batchAnswer, error) {
	if len(response.GetRows()) != len(list.Payouts) {
		return nil, fmt.Errorf("patienced answered for %d of %d rows; see patience list for what it holds", len(response.GetRows()), len(list.Payouts))
	}
	problems := slices.Clone(list.Problems)
	for i, row := range response.GetRows() {
		if number := list.Payouts[i].Row; row.GetError() != "" {
			problems = append(problems, payouts.Problem{Row: number, Text: fmt.Sprintf("row %d: %s", number, row.GetError())})
		}
	}
	if len(problems) == 0 {
		return newBatchAnswer(list, response)
	}
	slices.SortStableFunc(problems, func(a, b payouts.Problem) int { return cmp.Compare(a.Row, b.Row) })
	a.printProblems(problems)
	rows := slices.CompactFunc(problems, func(a, b payouts.Problem) bool { return a.Row == b.Row })
	return nil, fmt.Errorf("nothing was queued, because of %s; correct the file, and import it again", console.Count(int64(len(rows)), "bad row"))
}

func (a *app) printProblems(problems []payouts.Problem) {
	for _, problem := range problems {
		a.Warn.Line(problem.Text)
	}
}

func (a *app) confirmBatch(ctx context.Context, preview *batchAnswer) error {
	if a.keyboard == nil {
		return errors.New("nothing was queued, because there is no terminal to confirm on; add --yes, or --dry-run only to check the file")
	}
	if a.JSON || a.Out.Width == 0 { // The user has not seen the preview.
		onStderr := *a
		onStderr.Out = a.Warn
		onStderr.printBatch(preview)
	}
	if !a.confirm(ctx, fmt.Sprintf("Queue %s of %s in all?", console.Count(preview.New, "payment"), console.Sat(preview.AmountMsat))) {
		return errors.New("not confirmed; nothing was queued")
	}
	return nil
}

func (a *app) confirm(ctx context.Context, question string) bool {
	a.Warn.Write(question + " [y/N] ")
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(a.keyboard).ReadString('\n') // No answer is a no.
		typed <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-typed:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		a.Warn.Line("")
		return false
	}
}

func (a *app) endImport(answer *batchAnswer, outcome string) error {
	if a.JSON {
		return a.PrintDocument(answer)
	}
	a.Out.Heading(outcome)
	return nil
}
