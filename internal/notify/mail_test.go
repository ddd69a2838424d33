package notify

import (
	"bytes"
	"cmp"
	"io"
	"net"
	"net/mail"
	"net/textproto"
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// mailServer speaks enough SMTP on loopback to accept mail. It gives any of the
// replies to the command that is its key, and hangs up in place of an empty one.
func mailServer(t *testing.T, replies map[string]string) (address string, inbox chan []byte) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	inbox = make(chan []byte, 9)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go takeMail(textproto.NewConn(conn), replies, inbox)
		}
	}()
	return "smtp://me:pass@" + listener.Addr().String() + "/?from=a@mail.example&subject=Patience&to=", inbox
}

func takeMail(client *textproto.Conn, replies map[string]string, inbox chan<- []byte) {
	defer client.Close()
	for reply := "220 ready"; reply != "" && client.PrintfLine("%s", reply) == nil; {
		command, err := client.ReadLine()
		if err != nil {
			return
		}
		verb, _, _ := strings.Cut(command, " ")
		if verb == "DATA" {
			_ = client.PrintfLine("354 go on")
			message, _ := client.ReadDotBytes()
			inbox <- message
		}
		var chosen bool
		if reply, chosen = replies[command]; !chosen {
			reply = cmp.Or(map[string]string{"AUTH": "235 welcome", "QUIT": "221 bye"}[verb], "250 ok")
		}
	}
}

func TestMailCountsOnceTheServerHasAcceptedIt(t *testing.T) {
	address, _ := mailServer(t, map[string]string{"QUIT": ""})
	require.NoError(t, sendTo(t.Context(), address+"b@mail.example", "hello"))
	for reply, cause := range map[string]string{"451 try later": "try later", "": "EOF"} {
		address, _ = mailServer(t, map[string]string{"DATA": reply})
		require.ErrorContains(t, sendTo(t.Context(), address+"b@mail.example", "hello"), cause)
	}
}

func TestAMailboxThatRefusesIsNoHarmToTheNext(t *testing.T) {
	address, inbox := mailServer(t, map[string]string{"RCPT TO:<gone@mail.example>": "550 no such user"})
	recipients, err := recipientsOf(address + "gone@mail.example,b+tag@mail.example")
	require.NoError(t, err)
	require.ErrorContains(t, recipients[0].send(t.Context(), clock.NewDefaultClock(), "hello"), "no such user")
	require.NoError(t, recipients[1].send(t.Context(), clock.NewDefaultClock(), "hello"))
	require.Len(t, inbox, 1)
	require.Contains(t, string(<-inbox), "To: b+tag@mail.example")
}

func TestMailArrivesWithALabelAsText(t *testing.T) {
	address, inbox := mailServer(t, nil)
	text := line([]store.Story{story(store.Ended(scheduler.Expired), "", "房租\r\n.\r\nBcc: c@mail.example")})
	require.NoError(t, sendTo(t.Context(), address+"b@mail.example", text))

	message, err := mail.ReadMessage(bytes.NewReader(<-inbox))
	require.NoError(t, err)
	require.Equal(t, "b@mail.example", message.Header.Get("To"))
	require.Equal(t, "Patience", message.Header.Get("Subject"))
	body, err := io.ReadAll(message.Body)
	require.NoError(t, err)
	require.Regexp(t, `^Payment 01234567 of 100 sat \(房租 +\. +Bcc: c@mail.example\) has expired: why\n$`, string(body))
}
