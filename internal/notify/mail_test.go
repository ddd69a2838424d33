package notify

import (
	"bytes"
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

// takeMail speaks enough SMTP to accept one client's message.
func takeMail(listener net.Listener, inbox chan<- []byte) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	client := textproto.NewConn(conn)
	defer client.Close()
	for reply := "220 ready"; client.PrintfLine("%s", reply) == nil; {
		command, err := client.ReadLine()
		if err != nil {
			return
		}
		switch verb, _, _ := strings.Cut(command, " "); verb {
		case "AUTH":
			reply = "235 welcome"
		case "DATA":
			_ = client.PrintfLine("354 go on")
			message, _ := client.ReadDotBytes()
			inbox <- message
			reply = "250 queued"
		case "QUIT":
			reply = "221 bye"
		default:
			reply = "250 ok"
		}
	}
}

func TestMailArrivesWithALabelAsText(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	inbox := make(chan []byte, 1)
	go takeMail(listener, inbox)

	service, err := locate("smtp://me:pass@" + listener.Addr().String() + "/?from=a@mail.example&to=b@mail.example&subject=Patience")
	require.NoError(t, err)
	n := Notifier{Config: Config{Clock: clock.NewDefaultClock()}}
	text := line([]store.Story{story(store.Ended(scheduler.Expired), "", "房租\r\n.\r\nBcc: c@mail.example")})
	require.NoError(t, n.send(t.Context(), service, text))

	message, err := mail.ReadMessage(bytes.NewReader(<-inbox))
	require.NoError(t, err)
	require.Equal(t, "b@mail.example", message.Header.Get("To"))
	require.Equal(t, "Patience", message.Header.Get("Subject"))
	body, err := io.ReadAll(message.Body)
	require.NoError(t, err)
	require.Regexp(t, `^Payment 01234567 of 100 sat \(房租 +\. +Bcc: c@mail.example\) has expired: why\n$`, string(body))
}
