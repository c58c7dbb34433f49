// Package mikey is MIKEY-SAKKE as TS 33.180 uses it: identity-based delivery of
// a key, encrypted with SAKKE (RFC 6508) and signed with ECCSI (RFC 6507), in an
// I_MESSAGE (RFC 6509). It does no I/O.
//
// A [KMS] issues each user an [Identity], and publishes a [Certificate]. A
// [Wallet] holds both kinds: begin with [Wallet.Seal] and [Wallet.Open].
//
// No branch and no table index depends on a secret. All arithmetic on secrets is
// that of filippo.io/bigmod and filippo.io/nistec.
//
// The only lock guards the cache of precomputed tables, combsOfZ. No other lock is taken
// while it is held.
package mikey
