package config

import "regexp"

// OAuth2 says where a worker gets the access tokens for a mail server's XOAUTH2 login.
type OAuth2 struct {
	TokenURL     string `json:"token_url"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	// RefreshToken is empty for the client credentials grant.
	RefreshToken string   `json:"refresh_token"`
	Scopes       []string `json:"scopes"`
}

// ehloNamePattern matches a domain, or an address in brackets.
var ehloNamePattern = regexp.MustCompile(`^([A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*|\[(IPv6:)?[0-9A-Fa-f.:]+\])$`)

// checkSMTPLogin checks how a worker introduces itself to the mail server.
func (c *Config) checkSMTPLogin() error {
	at := Path{"smtp"}
	s := c.SMTP
	switch {
	case s.EHLOName != "" && !ehloNamePattern.MatchString(s.EHLOName):
		return c.Errorf(at.In("ehlo_name"), "%q is not a host name such as worker.example.com", s.EHLOName)
	case s.OAuth2 == nil && (s.Username == "") != (s.Password == ""):
		return c.Errorf(at, "needs both `username` and `password`, or neither")
	case s.OAuth2 != nil && (s.Username == "" || s.Password != ""):
		return c.Errorf(at, "with `oauth2`, needs a `username` and no `password`")
	case s.TLS == "none" && s.Username != "" && !IsLoopback(s.Host):
		return c.Errorf(at.In("tls"), "a password or token is not sent to another machine without TLS")
	case s.OAuth2 != nil:
		return c.checkOAuth2(at.In("oauth2"), *s.OAuth2)
	}
	return nil
}

func (c *Config) checkOAuth2(at Path, o OAuth2) error {
	endpoint, ok := parseWebURL(o.TokenURL)
	switch {
	case !ok || endpoint.Scheme != "https" && !IsLoopback(endpoint.Hostname()):
		return c.Errorf(at.In("token_url"), "must be an https URL such as https://login.example.com/token")
	case o.ClientID == "":
		return c.Errorf(at, "needs a `client_id`")
	case o.ClientSecret == "" && o.RefreshToken == "":
		return c.Errorf(at, "needs a `client_secret`, a `refresh_token` or both")
	}
	return nil
}
