package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	signingSecret = "whsec_c2VjcmV0LWZvci10ZXN0cy1vbmx5"
	mailServer    = "smtp: {host: smtp.example.com, from: reports@example.com}\n"
)

func loadChannels(text string) (*Config, error) {
	return Load(Options{File: "c.yaml", Data: []byte(text), Callbacks: []string{"own"}, LookupEnv: func(string) (string, bool) { return "", false }})
}

func TestErrorsOfChannelsNameTheirLine(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"channels:\n  a: {}": "c.yaml:2: channels.a: needs exactly one",
		"channels:\n  a: {slack: 'https://example.com/hush', email: a@example.com}": "c.yaml:2: channels.a: needs exactly one",
		"channels:\n  a: {webhook: 'ftp://example.com/hush'}":                       "c.yaml:2: channels.a.webhook: must be a URL",
		"channels:\n  a: {webhook: 'https://example.com', secret: hush}":            "c.yaml:2: channels.a.secret: must be whsec_",
		"channels:\n  a: {slack: 'https://example.com', on: [faild]}":               `did you mean "failed"`,
		"channels:\n  a: {slack: 'https://example.com', inline: true}":              "only email shows rows",
		"channels:\n  a: {slack: 'https://example.com', attach: true}":              "only email has",
		"channels:\n  own: {slack: 'https://example.com'}":                          "a callback of its own",
		"channels:\n  a: {email: a@example.com}":                                    "there is no mail server",
		mailServer + "channels:\n  a: {email: finance}":                             `c.yaml:3: channels.a.email`,
		mailServer + "channels:\n  a: {email: a@example.com, subject: '{row}'}":     `did you mean "{rows}"`,
		"smtp: {host: 'example.com:587'}":                                           "the port goes in `port`",
		"smtp: {host: example.com}":                                                 "smtp.from",
		"smtp: {host: example.com, tls: none, username: a, password: hush}":         "without TLS",
		"notify_allowlist: {urls: ['https://*.example.com']}":                       "wildcard",
		"notify_allowlist: {urls: ['https://example.com']}":                         "notify_allowlist.secret",
		mailServer + "notify_allowlist: {emails: [example.com]}":                    "neither an address nor a domain",
		"keys:\n  - {name: a, token: token-for-tests-of-a, channels: [owm]}":        `c.yaml:2: keys[0].channels[0]: unknown channel "owm"; did you mean "own"`,
	} {
		_, err := loadChannels(text)
		require.ErrorContains(t, err, want, text)
		assert.NotContains(t, err.Error(), "hush")
	}
}

func TestErrorsOfSecretsAndMailLoginsAreNamed(t *testing.T) {
	t.Parallel()
	const (
		hook  = "channels:\n  a: {webhook: 'https://example.com', "
		login = "smtp: {host: example.com, username: a, "
	)
	for _, c := range []struct{ text, want string }{
		{hook + "secrets: [" + signingSecret + ", hush]}", "channels.a.secrets[1]: must be whsec_"},
		{hook + "secret: hush, secrets: [hush]}", "both `secret` and `secrets`"},
		{hook + "secrets: []}", "must be whsec_"},
		{"smtp: {host: example.com, ehlo_name: 'my worker'}", "smtp.ehlo_name"},
		{login + "password: hush, oauth2: {client_id: a}}", "no `password`"},
		{login + "tls: none, oauth2: {client_id: a}}", "without TLS"},
		{login + "oauth2: {token_url: 'http://example.com/hush'}}", "smtp.oauth2.token_url: must be an https URL"},
		{login + "oauth2: {token_url: 'https://example.com'}}", "needs a `client_id`"},
		{login + "oauth2: {token_url: 'https://example.com', client_id: a}}", "needs a `client_secret`"},
	} {
		_, err := loadChannels(c.text)
		require.ErrorContains(t, err, c.want, c.text)
		assert.NotContains(t, err.Error(), "hush")
	}
}

func TestTheAllowlistMatchesWholeParts(t *testing.T) {
	t.Parallel()
	cfg, err := loadChannels(mailServer + `notify_allowlist:
  urls: ["https://app.example.com/hooks", "http://example.org:8080"]
  emails: ["@example.com", "ann@example.org"]
  secret: ` + signingSecret)
	require.NoError(t, err)
	for target, sentTo := range map[string]string{
		"https://app.example.com/hooks":                "https://app.example.com/hooks",
		"https://APP.example.com:443/hooks/a/?t=1#top": "https://APP.example.com:443/hooks/a/?t=1",
		"https://app.example.com/admin/../hooks//a":    "https://app.example.com/hooks/a",
		"http://example.org:8080?t=1":                  "http://example.org:8080/?t=1",
	} {
		channel, refusal := cfg.Channel(target)
		require.Nil(t, refusal, target)
		assert.Equal(t, Channel{Webhook: sentTo, Secret: signingSecret}, channel)
	}
	require.NoError(t, cfg.CheckNotify([]string{"bo+x@Example.com", "ann@example.org", "own"}))

	for _, target := range []string{
		"http://app.example.com/hooks", "https://app.example.com:444/hooks", "https://app.example.com.example.net/hooks", "http://example.org/",
		"https://app.example.com/hooksy?hush", "https://app.example.com/hooks/../hush", "https://app.example.com/hooks/%2e%2e/hush",
		"https://app.example.com/hooks/%252e%252e/hush", "https://app.example.com/hooks/..;/hush", `https://app.example.com/hooks/..\hush`,
		"https://app.example.com/hooks%2f..%2fhush", "https://me:hush@app.example.com/hooks", "https://app.example.com@example.net/hooks",
		"app.example.com/hooks?hush", "bo@example.org", "bo@sub.example.com", "bo@notexample.com", "bo%example.net@example.com",
		"bo@example.net,ann@example.com", "Bo <bo@example.com>", "bo@example.com\r\nX", `"bo@example.net"@example.com`, "*", "",
	} {
		err := cfg.CheckNotify([]string{target})
		require.Error(t, err, target)
		assert.NotContains(t, err.Error(), "hush")
	}
	empty, err := loadChannels("{}")
	require.NoError(t, err)
	assert.Error(t, empty.CheckNotify([]string{"https://app.example.com/hooks"}))
}
