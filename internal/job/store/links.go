package store

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/tasks/record"
)

const (
	secretKey = KeyPrefix + "link-secret"
	signerKey = KeyPrefix + "link-signer"
)

// LinkSecret returns the secret that workers with none in their config share. It
// becomes proposal if Redis has none yet.
func (s *Store) LinkSecret(ctx context.Context, proposal string) (string, error) {
	pipe := s.Redis.TxPipeline()
	pipe.SetNX(ctx, secretKey, proposal, 0)
	secret := pipe.Get(ctx, secretKey)
	_, err := pipe.Exec(ctx)
	return secret.Val(), RedisError(ctx, err)
}

// PublishSigner lets producers on Redis, which are trusted, sign links.
func (s *Store) PublishSigner(ctx context.Context, signer links.Signer) error {
	signer.Keys = signer.Keys[:1]
	data, err := json.Marshal(signer)
	if err != nil {
		return err
	}
	return RedisError(ctx, s.Redis.Set(ctx, signerKey, data, 0).Err())
}

// Signer returns the one that a worker published. Until one has, it signs nothing.
func (s *Store) Signer(ctx context.Context) (signer links.Signer, err error) {
	data, err := s.Redis.Get(ctx, signerKey).Bytes()
	if errors.Is(err, redis.Nil) {
		return signer, nil
	}
	if err != nil {
		return signer, RedisError(ctx, err)
	}
	return signer, json.Unmarshal(data, &signer)
}

// PublicWithLinks returns what producers see of a record, with links from signer.
func (r *Record) PublicWithLinks(signer links.Signer) record.PendingExport {
	public := r.Public()
	public.StatusURL = signer.URL(r.LinkSubject(), links.Status)
	switch {
	case r.ImportState == nil && r.Status == record.Completed:
		public.DownloadURL = signer.URL(r.LinkSubject(), links.Download)
	case r.ImportState != nil && r.ImportState.Report != "" && r.KeepsFiles(time.Now()):
		public.ReportURL = signer.URL(r.LinkSubject(), links.Report)
	}
	return public
}

// LinkSubject is what the record's links are signed for.
func (r *Record) LinkSubject() links.Subject {
	return links.Subject{ID: r.ID, Nonce: r.Nonce, Import: r.ImportState != nil}
}

// PublicPage returns what producers see of a list.
func PublicPage(records []*Record, next *string, signer links.Signer) record.Page {
	page := record.Page{Data: make([]record.PendingExport, len(records)), NextCursor: next}
	for i, r := range records {
		page.Data[i] = r.PublicWithLinks(signer)
	}
	return page
}
