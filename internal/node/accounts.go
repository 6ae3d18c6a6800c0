package node

import (
	"context"

	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/station"
)

// addAccounts runs the accounts, and gives them to the HTTP server. A file that cannot be read does not stop the node,
// because the bus must be polled, and the tokens still work.
func (f *frontend) addAccounts() {
	f.server.Accounts = f.accounts
	f.keepWorker("the accounts", f.accounts.Run)
	if err := f.accounts.Lost(); err != nil {
		f.station.Note(station.WithOrigin(context.Background(), web.AccountsOrigin), 0, "no account could be read: "+err.Error())
	}
}
