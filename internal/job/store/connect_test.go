package store

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/testenv"
)

func connectStore(t *testing.T, address string) *Store {
	t.Helper()
	client, err := Connect(address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = client.Close() })
	return New(client)
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, time.Minute, 20*time.Millisecond, what)
}

func configure(t *testing.T, server *testenv.RedisServer, namesAndValues ...string) {
	t.Helper()
	for i := 0; i < len(namesAndValues); i += 2 {
		require.NoError(t, server.Client.ConfigSet(t.Context(), namesAndValues[i], namesAndValues[i+1]).Err())
	}
}

// Records are read in pipelines, for which go-redis keeps a second pool of connections.
func TestReadsAndWritesFollowASentinelFailover(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	primary := testenv.Redis(t)
	replica := testenv.Redis(t)
	configure(t, primary, "repl-diskless-sync-delay", "0")
	require.NoError(t, replica.Client.Do(ctx, "REPLICAOF", "127.0.0.1", primary.Port()).Err())
	eventually(t, "the replica is in sync", func() bool {
		return strings.Contains(replica.Client.Info(ctx, "replication").Val(), "master_link_status:up")
	})
	sentinel := testenv.Sentinel(t, "sentinel monitor main 127.0.0.1 "+primary.Port()+" 1")
	s := connectStore(t, sentinel.URL+"?master_name=main")
	r, err := s.Create(ctx, Submission{Spec: spec.Spec{Dataset: "pets"}})
	require.NoError(t, err)
	_, err = s.Get(ctx, r.ID)
	require.NoError(t, err)
	eventually(t, "the replica has the record", func() bool { return replica.Client.Exists(ctx, recordKey(r.ID)).Val() == 1 })

	// The old primary goes on answering, with stale data, because it cannot be demoted.
	require.NoError(t, primary.Client.Do(ctx, "ACL", "SETUSER", "default", "-slaveof", "-replicaof").Err())
	eventually(t, "the failover starts", func() bool { return sentinel.Client.Do(ctx, "SENTINEL", "FAILOVER", "main").Err() == nil })
	promoted := New(replica.Client)
	var later *Record
	eventually(t, "the replica takes writes", func() bool {
		later, err = promoted.Create(ctx, Submission{Spec: spec.Spec{Dataset: "pets"}})
		return err == nil
	})
	eventually(t, "reads reach the new primary", func() bool {
		_, err := s.Get(ctx, later.ID)
		return err == nil
	})
	mustChange(t, s, r.ID, func(r *Record, _ time.Time) { r.Rows = 7 })
	changed, err := promoted.Get(ctx, r.ID)
	require.NoError(t, err)
	assert.EqualValues(t, 7, changed.Rows)
	assert.Zero(t, primary.Client.Exists(ctx, recordKey(later.ID)).Val())
}

func TestASentinelAndItsPrimaryHaveAPasswordEach(t *testing.T) {
	t.Parallel()
	primary := testenv.Redis(t)
	configure(t, primary, "requirepass", "for-data")
	sentinel := testenv.Sentinel(t, "requirepass for-sentinel",
		"sentinel monitor main 127.0.0.1 "+primary.Port()+" 1", "sentinel auth-pass main for-data")
	probe := func(sentinelPassword, password string) error {
		return connectStore(t, "redis://:"+sentinelPassword+"@127.0.0.1:"+sentinel.Port()+"/2?master_name=main&password="+password).CheckCommands(t.Context())
	}
	require.NoError(t, probe("for-sentinel", "for-data"))
	require.Error(t, probe("for-data", "for-data"))
	require.Error(t, probe("for-sentinel", "for-sentinel"))
}

// selfSigned writes a certificate for a host, which is its own authority, and its key.
func selfSigned(t *testing.T, host string) (certFile, keyFile string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: host}, IsCA: true, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{host}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	return writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})),
		writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey}))
}

func writeFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.pem")
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

func joinFiles(t *testing.T, paths ...string) string {
	t.Helper()
	var joined []byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		joined = append(joined, data...)
	}
	return writeFile(t, joined)
}

func TestTLSWithAPrivateAuthority(t *testing.T) {
	t.Parallel()
	primaryCert, primaryKey := selfSigned(t, "127.0.0.1")
	sentinelCert, sentinelKey := selfSigned(t, "localhost")
	clientCert, clientKey := selfSigned(t, "client")
	authorities := joinFiles(t, primaryCert, sentinelCert, clientCert)

	primaryPort := strconv.Itoa(testenv.FreePort(t))
	configure(t, testenv.Redis(t), "tls-cert-file", primaryCert, "tls-key-file", primaryKey, "tls-ca-cert-file", authorities, "tls-port", primaryPort)
	sentinelPort := strconv.Itoa(testenv.FreePort(t))
	testenv.Sentinel(t, "tls-port "+sentinelPort, "tls-replication yes",
		"tls-cert-file "+strconv.Quote(sentinelCert), "tls-key-file "+strconv.Quote(sentinelKey), "tls-ca-cert-file "+strconv.Quote(authorities),
		"sentinel monitor main 127.0.0.1 "+primaryPort+" 1")

	identity := "&cert_file=" + url.QueryEscape(clientCert) + "&key_file=" + url.QueryEscape(clientKey)
	trust := "&ca_file=" + url.QueryEscape(authorities)
	for _, server := range []string{"rediss://127.0.0.1:" + primaryPort + "?db=1", "rediss://localhost:" + sentinelPort + "?master_name=main"} {
		require.NoError(t, connectStore(t, server+trust+identity).CheckCommands(t.Context()), server)
		require.Error(t, connectStore(t, server+identity).Ping(t.Context()), "an unknown authority")
		require.Error(t, connectStore(t, server+trust).Ping(t.Context()), "no client certificate")
	}
	wrongName := "rediss://127.0.0.1:" + sentinelPort + "?master_name=main" + trust + identity
	require.Error(t, connectStore(t, wrongName).Ping(t.Context()))
}

func TestABadURLNamesItsProblemButNoPassword(t *testing.T) {
	t.Parallel()
	notPEM := url.QueryEscape(writeFile(t, []byte("text")))
	for address, mention := range map[string]string{
		"redis://:hunter2@127.0.0.1:port":                                 "not a Redis URL",
		"redis://:hunter2@127.0.0.1?ca_file=ca.pem":                       "need a rediss:// URL",
		"rediss://:hunter2@127.0.0.1?ca_file=missing.pem":                 "missing.pem",
		"rediss://:hunter2@127.0.0.1?master_name=main&ca_file=" + notPEM:  "holds no certificate",
		"rediss://:hunter2@127.0.0.1?cert_file=a.pem":                     "together",
		"redis://:hunter2@127.0.0.1?master_name=main&route_randomly=true": "must reach the primary",
	} {
		_, err := Connect(address)
		require.ErrorContains(t, err, mention)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestAUnixURLKeepsItsParts(t *testing.T) {
	t.Parallel()
	client, err := Connect("unix://ann:p%40ss@/run/my%20redis.sock?db=3")
	require.NoError(t, err)
	defer client.Close()
	got := client.Options()
	assert.Equal(t,
		redis.Options{Addr: "/run/my redis.sock", Username: "ann", Password: "p@ss", DB: 3},
		redis.Options{Addr: got.Addr, Username: got.Username, Password: got.Password, DB: got.DB})
}
