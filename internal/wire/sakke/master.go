package sakke

import "filippo.io/bigmod"

// Master holds a KMS's two master secrets, from which it makes its users' keys.
type Master struct{ z, ksak *bigmod.Nat }

// NewMaster draws new master secrets.
func NewMaster() *Master { return &Master{q.random(), n.random()} }

// Public returns the keys Z and KPAK.
func (m *Master) Public() (encryption, authentication []byte) {
	return multiplesOfP().repeat(m.z.Bytes(q.Modulus)).bytes(), multipleOfG(m.ksak.Bytes(n.Modulus)).Bytes()
}

// Issue makes the keys of an identity of at most 128 bytes (RFC 6508 6.1.1, RFC 6507 5.1.1).
func (m *Master) Issue(id []byte) (rsk, ssk, pvt []byte) { return m.issueWith(n.random(), id) }

func (m *Master) issueWith(v *bigmod.Nat, id []byte) (rsk, ssk, pvt []byte) {
	rsk = multiplesOfP().repeat(q.inverse(q.reduce(id).Add(m.z, q.Modulus)).Bytes(q.Modulus)).bytes()
	pvt = multipleOfG(v.Bytes(n.Modulus)).Bytes()
	public := AuthenticationKey{multipleOfG(m.ksak.Bytes(n.Modulus))}
	ssk = n.reduce(public.binding(id, pvt)).Mul(v, n.Modulus).Add(m.ksak, n.Modulus).Bytes(n.Modulus)
	return rsk, ssk, pvt
}
