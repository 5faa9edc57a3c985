// Package sender makes one try at telling of an event: by webhook, by email or in Slack.
//
// Its errors are *spec.Error, and spec.Permanent says whether another try can help. They
// never quote a URL's path or query, a password or a reply.
package sender
