package servers

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/url"
	"time"
)

// selfSigned returns a certificate for loopback and the console's SIP identity, and its key, in PEM.
func selfSigned() (certificate, key []byte) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, URIs: []*url.URL{must(url.Parse(sipURI))},
	}
	certificate = must(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))})
}

// credentials returns the server's side of TLS, and the console's files by their configuration keys.
func credentials(k kind) (*tls.Config, map[string][]byte) {
	files := map[string][]byte{"password_file": []byte(password), "access_token_file": []byte(token)}
	if k.transport != "tls" {
		return nil, files
	}
	certificate, key := selfSigned()
	secure := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{must(tls.X509KeyPair(certificate, key))}}
	files["ca_file"] = certificate
	if k.has(knowsClientsByCertificate) {
		files["cert_file"], files["key_file"] = selfSigned()
		secure.ClientAuth, secure.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
		secure.ClientCAs.AppendCertsFromPEM(files["cert_file"])
	}
	return secure, files
}
