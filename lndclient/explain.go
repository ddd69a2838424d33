package lndclient

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// explain words the failure of a call for the operator.
func (n *Node) explain(call string, err error) error {
	answer := status.Convert(err)
	mistake := n.likelyMistake(answer.Message())
	switch {
	case mistake != "":
		return fmt.Errorf("cannot reach lnd at %s: %s", n.cfg.Host, mistake)
	case answer.Code() == codes.Unavailable:
		return fmt.Errorf("cannot reach lnd at %s: %s", n.cfg.Host, plainCause(answer.Message()))
	case strings.Contains(answer.Message(), "permission denied"):
		return fmt.Errorf("lnd's macaroon does not allow %s; `patience doctor` prints the command that bakes a better one", call)
	case strings.Contains(answer.Message(), "expected 1 macaroon"):
		if _, err := n.cfg.readMacaroon(); errors.Is(err, errNoMacaroon) {
			return err
		}
		return fmt.Errorf("cannot read lnd's macaroon (--lnd.macaroonpath): %s is missing or empty", n.cfg.MacaroonPath)
	case strings.Contains(answer.Message(), "verification failed"):
		return fmt.Errorf("lnd refuses %s (%s); is it this node's?", n.cfg.macaroonName(), answer.Message())
	default:
		return fmt.Errorf("lnd's %s failed: %s", call, answer.Message())
	}
}

func says(message string, signs ...string) bool {
	return slices.ContainsFunc(signs, func(sign string) bool { return strings.Contains(message, sign) })
}

// likelyMistake names what is wrong with the options, if gRPC's message shows it.
func (n *Node) likelyMistake(message string) string {
	const useRPC = "; set --lnd.host to lnd's gRPC port (rpclisten in lnd.conf, usually 10009)"
	switch {
	case says(message, "missing selected ALPN", "no application protocol"):
		return "that port speaks HTTPS but not gRPC, as lnd's REST port does" + useRPC
	case says(message, "does not look like a TLS handshake"):
		return "that port does not speak TLS, like lnd's REST port with no-rest-tls" + useRPC
	case says(message, "unknown service lnrpc.State"):
		return "another program's gRPC API answers there" + useRPC
	case says(message, "x509: certificate is valid for", "x509: certificate is not valid for any", "x509: cannot validate certificate for"):
		return plainCause(message) + "; use a name that it covers as --lnd.host, or add this one to lnd.conf as tlsextradomain or tlsextraip, with tlsautorefresh"
	case says(message, "x509: certificate signed by unknown authority"):
		return n.cfg.whyUntrusted()
	case n.View().Info.ID != "":
		return "" // The address has worked, and the signs below are also those of an outage.
	case says(message, "unexpected HTTP status code", "unexpected content-type", "missing HTTP content-type"):
		return "a web server answers there, such as a proxy for lnd's REST port, or one that cannot reach lnd" + useRPC
	case says(message, "handshake failed") && says(message, lostSigns...):
		return "it hung up before TLS began, as lnd's peer port does, or a tunnel to an lnd that is down" + useRPC
	case says(message, "while dialing") && strings.Contains(n.cfg.Host, ".onion:"):
		return "the daemon does not reach lnd through Tor; set --lnd.host to the node's address on your network"
	default:
		return ""
	}
}

func (c Config) whyUntrusted() string {
	switch pinned, err := c.pinned(); {
	case c.Cert != "":
		return "it shows another certificate than that in the lndconnect address; if lnd has renewed it, get a new address"
	case pinned != nil || err != nil:
		return "it shows another certificate than " + c.TLSPath + "; give this node's tls.cert as --lnd.tlspath, or --lnd.tlspath=system if a public authority signed it"
	case c.TLSPath != "":
		return "no public authority signed its certificate, and " + c.TLSPath + " is missing; give the node's tls.cert as --lnd.tlspath"
	default:
		return "no public authority signed its certificate; give the node's tls.cert as --lnd.tlspath"
	}
}

var (
	transportWords = regexp.MustCompile(`^.*(desc = "?|transport: (Error while dialing: |authentication handshake failed: )?|dial tcp \S+ (connect: )?|x509: )|"$`)
	lostSigns      = []string{"EOF", "connection reset", "broken pipe", "transport is closing", "closing transport", "keepalive"}
)

// plainCause takes gRPC's wrapping off the reason why a connection failed.
func plainCause(message string) string {
	if says(message, lostSigns...) {
		return "the connection was lost"
	}
	return transportWords.ReplaceAllString(message, "")
}
