package sender_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/delivery/sender"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/notify"
)

func eventWithFile(size int) notify.Event {
	e := completedEvent()
	e.Data.Bytes = int64(size)
	e.Open = func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(strings.Repeat("x", size))), nil
	}
	return e
}

func emailViaPort(port int) sender.Email {
	return sender.Email{
		From: "reports@example.com", To: []string{"finance@example.com"}, MaxAttachmentBytes: 10_000_000,
		Server: sender.SMTP{Host: "127.0.0.1", Port: port, TLS: sender.NoTLS},
	}
}

func TestAMailThatIsTooLargeOnceEncodedCarriesTheLink(t *testing.T) {
	t.Parallel()
	for _, limits := range []mailbox.Limits{{Announced: 100_000}, {Hidden: 100_000}} {
		box := mailbox.StartLimited(t, "open", limits)
		email := emailViaPort(box.Port)
		require.NoError(t, email.Send(t.Context(), eventWithFile(65_000)))
		assert.Len(t, box.Next(t).Attachments["orders.csv"], 65_000)

		require.NoError(t, email.Send(t.Context(), eventWithFile(80_000)))
		got := box.Next(t)
		assert.Empty(t, got.Attachments)
		assert.Contains(t, got.Text, link)
		assert.Contains(t, got.Text, "too large for the mail server")
		assert.NotContains(t, got.Text, "The file is attached")
		assert.Zero(t, box.Waiting())
	}
}

func TestAServerThatHangsUpOnALargeMailGetsTheLink(t *testing.T) {
	t.Parallel()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	accepted := make(chan string, 1)
	talk := func(conn net.Conn) {
		defer conn.Close()
		var mail strings.Builder
		inData := false
		fmt.Fprint(conn, "220 ready\r\n")
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			switch {
			case mail.Len() > 100_000:
				fmt.Fprint(conn, "554 5.3.4 too big\r\n")
				return
			case lines.Text() == ".":
				accepted <- mail.String()
				fmt.Fprint(conn, "250 ok\r\n")
				return
			case inData:
				mail.WriteString(lines.Text())
			case lines.Text() == "DATA":
				inData = true
				fmt.Fprint(conn, "354 go on\r\n")
			default:
				fmt.Fprint(conn, "250 ok\r\n")
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			talk(conn)
		}
	}()
	require.NoError(t, emailViaPort(listener.Addr().(*net.TCPAddr).Port).Send(t.Context(), eventWithFile(8_000_000)))
	assert.Contains(t, <-accepted, "The file is not attached")
}

func TestAnErrorQuotesTheMailServersReply(t *testing.T) {
	t.Parallel()
	email, _ := startMailbox(t, sender.StartTLS)
	email.To = []string{"nobody@example.com"}
	requireFailure(t, email.Send(t.Context(), completedEvent()), true, "(550): 5.0.0 no such user, [redacted]")

	tiny := mailbox.StartLimited(t, "open", mailbox.Limits{Hidden: 10})
	requireFailure(t, emailViaPort(tiny.Port).Send(t.Context(), completedEvent()), true, "(552): 5.0.0 too much mail data")
}

func TestTheEHLONameIsQualifiedOrConfigured(t *testing.T) {
	t.Parallel()
	email, box := startMailbox(t, sender.StartTLS)
	require.NoError(t, email.Send(t.Context(), completedEvent()))
	assert.Regexp(t, `^(\[127\.0\.0\.1\]|[\w-]+(\.[\w-]+)+)$`, box.Next(t).EHLO)

	email.Server.EHLOName = "worker.example.com"
	require.NoError(t, email.Send(t.Context(), completedEvent()))
	assert.Equal(t, "worker.example.com", box.Next(t).EHLO)
}

func TestANonASCIIAttachmentNameArrivesWhole(t *testing.T) {
	t.Parallel()
	email, box := startMailbox(t, sender.StartTLS)
	email.MaxAttachmentBytes = 100
	for _, name := range []string{"März 100% + 'mehr'.csv", strings.Repeat("報告😀", 80) + ".csv"} {
		e := completedEvent()
		e.Data.Filename = name
		require.NoError(t, email.Send(t.Context(), e))
		got := box.Next(t)
		assert.Equal(t, map[string]string{name: contents}, got.Attachments)
		for line := range strings.SplitSeq(got.Raw, "\r\n") {
			assert.LessOrEqual(t, len(line), 998)
			assert.Regexp(t, `^[\t -~]*$`, line)
		}
	}
}

// mailWithTokens logs in with tokens from an endpoint that answers its nth request, from 1, with JSON.
func mailWithTokens(t *testing.T, answer func(n int32, r *http.Request) string) (sender.Email, *atomic.Int32) {
	requests := new(atomic.Int32)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, answer(requests.Add(1), r))
	})
	email, _ := startMailbox(t, sender.StartTLS)
	email.Server.Password = ""
	email.Server.OAuth2 = &sender.OAuth2{TokenURL: url, ClientID: "outflow", ClientSecret: "hush", Scopes: []string{"mail"}}
	return email, requests
}

func TestXOAUTH2RenewsAnExpiredTokenWithTheLatestRefreshToken(t *testing.T) {
	t.Parallel()
	email, requests := mailWithTokens(t, func(n int32, r *http.Request) string {
		assert.Equal(t, "refresh_token", r.PostFormValue("grant_type"))
		assert.Equal(t, fmt.Sprint("refresh-", n), r.PostFormValue("refresh_token"))
		lifetime := 3600
		if n == 1 {
			lifetime = 1 // A token counts as expired in its last ten seconds.
		}
		return fmt.Sprintf(`{"access_token": %q, "expires_in": %d, "refresh_token": "refresh-%d"}`, mailbox.Token, lifetime, n+1)
	})
	email.Server.OAuth2.RefreshToken = "refresh-1"
	for range 3 {
		require.NoError(t, email.Send(t.Context(), completedEvent()))
	}
	assert.EqualValues(t, 2, requests.Load())
}

func TestXOAUTH2ReplacesARefusedToken(t *testing.T) {
	t.Parallel()
	email, _ := mailWithTokens(t, func(n int32, r *http.Request) string {
		assert.Equal(t, "client_credentials", r.PostFormValue("grant_type"))
		assert.Equal(t, "mail", r.PostFormValue("scope"))
		if n == 1 {
			return `{"access_token": "revoked", "expires_in": 3600}`
		}
		return `{"access_token": "` + mailbox.Token + `", "expires_in": 3600}`
	})
	requireFailure(t, email.Send(t.Context(), completedEvent()), false, "refused the login (535): 5.0.0 not [redacted]")
	require.NoError(t, email.Send(t.Context(), completedEvent()))
}

func TestXOAUTH2NamesTheTokenEndpointsRefusal(t *testing.T) {
	t.Parallel()
	email, _ := mailWithTokens(t, func(int32, *http.Request) string {
		return `{"error": "invalid_client", "error_description": "hush is wrong"}`
	})
	requireFailure(t, email.Check(t.Context()), false, "invalid_client [redacted] is wrong")
}
