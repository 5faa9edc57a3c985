package sender

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"sync"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// OAuth2 gets access tokens for a mail server, and keeps each until shortly before it
// expires. It is safe for concurrent use, and must not be copied.
type OAuth2 struct {
	TokenURL     string
	ClientID     string
	ClientSecret string
	Scopes       []string
	// RefreshToken is empty for the client credentials grant. It is replaced when the
	// provider issues a new one.
	RefreshToken string

	// mutex is held during a request, because a provider may accept a refresh token only once.
	mutex sync.Mutex
	token *oauth2.Token
}

// accessToken returns a token that has not expired.
func (o *OAuth2) accessToken(ctx context.Context) (string, error) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.token.Valid() {
		return o.token.AccessToken, nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	token, err := o.requestToken(context.WithValue(ctx, oauth2.HTTPClient, newHTTPClient()))
	if err != nil {
		return "", o.requestError(ctx, err)
	}
	o.token = token
	if o.RefreshToken != "" && token.RefreshToken != "" {
		o.RefreshToken = token.RefreshToken
	}
	return token.AccessToken, nil
}

// invalidate makes the next login get a new token.
func (o *OAuth2) invalidate() {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.token = nil
}

func (o *OAuth2) requestToken(ctx context.Context) (*oauth2.Token, error) {
	grant := clientcredentials.Config{TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret, Scopes: o.Scopes}
	if o.RefreshToken != "" {
		// oauth2.Config would refresh without the scopes, by which Microsoft chooses a token's audience.
		grant.EndpointParams = url.Values{"grant_type": {"refresh_token"}, "refresh_token": {o.RefreshToken}}
	}
	return grant.Token(ctx)
}

// requestError is always transient, so that mail waits while the operator renews the credentials.
func (o *OAuth2) requestError(ctx context.Context, err error) error {
	rejected, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return networkError(ctx, "the token endpoint", err)
	}
	reason := cmp.Or(rejected.ErrorCode, http.StatusText(rejected.Response.StatusCode)) + " " + rejected.ErrorDescription
	return transientError("the token endpoint gave no token (%d): %s", rejected.Response.StatusCode, quoteReply(reason, o.ClientSecret, o.RefreshToken)).
		WithHint("check smtp.oauth2")
}
