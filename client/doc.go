// Package client is an MCData client for ad hoc groups (3GPP TS 23.282 §7.17).
// It works with Muster's lab server and with other vendors' servers.
//
// Load an enrolled profile with [Home.Load], make a [Client] with [New], and
// call [Client.Connect]. [Client.Send] reaches a list of users or those who
// match criteria; [Client.Open] starts a session with them. All that comes in is
// stored in the profile's journal and then passed to [Config.OnEvent], in order.
// With [Config.After], a program that restarts goes on where it had stopped.
//
// Messages are encrypted end to end unless [Draft.Clear] says otherwise. No
// message is lost in silence: [Sent.Outcome] names whoever was not reached.
package client
