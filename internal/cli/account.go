package cli

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
)

// onServer is remote for a command that needs what only a running hubd keeps.
func onServer(cmd *cobra.Command, kept string, run func(s *session, args []string) error) *cobra.Command {
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("port") {
			return usagef("only a running hubd has %s: leave out --port", kept)
		}
		return nil
	}
	return remote(cmd, run)
}

func accountCommand(cmd *cobra.Command, run func(s *session, args []string) error) *cobra.Command {
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	return onServer(cmd, "accounts", run)
}

func newLoginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "login NAME", Short: "Log in, so that later commands act as you", Args: arguments(1, 1),
		Long: "Log in to a running hubd. The password is asked for, or read from stdin. Later\ncommands use the login, unless they are given a token. It ends with hubd logout,\n" +
			"or after 12 hours without use.",
		Example: "  hubd login anna\n  hubd login prometheus --wall --print > token",
	}
	wall := cmd.Flags().Bool("wall", false, "never expire, as for a wall display; the role is then at most operator")
	printOnly := cmd.Flags().Bool("print", false, "print the token, and do not keep it")
	return accountCommand(cmd, func(s *session, args []string) error {
		logins, err := loadLogins()
		if err != nil && !*printOnly {
			return err
		}
		password, err := (&passwordReader{session: s}).read("Password")
		if err != nil {
			return err
		}
		login, err := call[api.Login](s, http.MethodPost, "/login", api.JSON(api.Credentials{Name: args[0], Password: password, Wall: *wall}))
		if err != nil {
			return err
		}
		s.noteUnlessStored(login.NotStored)
		if *printOnly {
			show(s.output, login, func() { s.line(login.Token) })
			return nil
		}
		previous := *s.client
		previous.Token, logins.Tokens[s.client.Base] = logins.Tokens[s.client.Base], login.Token
		if err := logins.save(); err != nil {
			return err
		}
		if previous.Token != "" {
			_, _ = previous.Bytes(s.ctx, http.MethodPost, "/logout", nil) // It may have ended already.
		}
		if os.Getenv("HUBD_TOKEN") != "" {
			s.noteOnStderr("HUBD_TOKEN is set, and commands use it in place of this login")
		}
		login.Token = ""
		show(s.output, login, func() { s.linef("logged in as the %s %s", login.Role, login.Name) })
		return nil
	})
}

func newLogoutCommand() *cobra.Command {
	return accountCommand(&cobra.Command{Use: "logout", Short: "End your login", Args: arguments(0, 0), Example: "  hubd logout"}, func(s *session, _ []string) error {
		logins, err := loadLogins()
		if err != nil {
			return err
		}
		// The token is dropped first, so that the next person at this terminal cannot use it even if hubd is away.
		if token := logins.Tokens[s.client.Base]; token != "" {
			s.client.Token = token
			delete(logins.Tokens, s.client.Base)
			if err := logins.save(); err != nil {
				return err
			}
		}
		login, err := call[api.Login](s, http.MethodPost, "/logout", nil)
		if err == nil {
			s.noteUnlessStored(login.NotStored)
			show(s.output, login, func() { s.line(login.Name + " has logged out") })
		}
		return err
	})
}

func (s *session) noteOnStderr(note string) {
	fmt.Fprintf(s.cmd.ErrOrStderr(), "note: %s\n", oneLine(note))
}

func (s *session) noteUnlessStored(notStored bool) {
	if notStored {
		s.noteOnStderr("the disk failed, so a restart of hubd may undo this")
	}
}

func newAccountCommand() *cobra.Command {
	cmd := withSubcommands(&cobra.Command{
		Use: "account", Short: "List, add, change or remove people's accounts",
		Long: "A viewer may read. An operator may also acknowledge, reset alarms, inhibit and\nswitch video. An engineer may do anything. Passwords are asked for, or read from\n" +
			"stdin, one on each line.",
		Example: "  hubd account add anna --role operator\n  hubd account list\n  hubd account password",
	})
	cmd.AddCommand(
		accountCommand(&cobra.Command{Use: "list", Short: "List the accounts", Args: arguments(0, 0), Example: "  hubd account list"}, listAccounts),
		newAccountAddCommand(),
		accountCommand(&cobra.Command{Use: "role NAME ROLE", Short: "Make someone a viewer, an operator or an engineer", Args: arguments(2, 2), Example: "  hubd account role anna engineer"},
			func(s *session, args []string) error {
				return s.changeAccount(http.MethodPatch, accountPath(args[0]), api.JSON(api.AccountChange{Role: args[1]}), func(a api.Account) string { return a.Name + " has the role " + a.Role })
			}),
		accountCommand(&cobra.Command{Use: "password [NAME]", Short: "Change your own password, or someone else's", Args: arguments(0, 1), Example: "  hubd account password\n  hubd account password anna"}, changePassword),
		accountCommand(&cobra.Command{Use: "logout NAME", Short: "End an account's logins, wall displays included", Args: arguments(1, 1), Example: "  hubd account logout anna"},
			func(s *session, args []string) error {
				return s.changeAccount(http.MethodPost, accountPath(args[0])+"/logout", nil, func(a api.Account) string { return a.Name + " is logged out everywhere" })
			}),
		accountCommand(&cobra.Command{Use: "remove NAME", Short: "Remove an account", Args: arguments(1, 1), Example: "  hubd account remove anna"},
			func(s *session, args []string) error {
				return s.changeAccount(http.MethodDelete, accountPath(args[0]), nil, func(a api.Account) string { return "removed the " + a.Role + " " + a.Name })
			}),
	)
	return cmd
}

// accountPath escapes dots, so that a name such as ".." is not taken as a path segment.
func accountPath(name string) string {
	return "/accounts/" + strings.ReplaceAll(url.PathEscape(name), ".", "%2E")
}

func (s *session) changeAccount(method, path string, body []byte, describe func(api.Account) string) error {
	a, err := call[api.Account](s, method, path, body)
	if err == nil {
		s.noteUnlessStored(a.NotStored)
		show(s.output, a, func() { s.line(describe(a)) })
	}
	return err
}

func listAccounts(s *session, _ []string) error {
	accounts, err := get[[]api.Account](s, "/accounts")
	if err != nil {
		return err
	}
	show(s.output, accounts, func() {
		if len(accounts) == 0 {
			s.line("There are no accounts.")
			return
		}
		s.line("NAME", "ROLE", "LOGINS", "WALL DISPLAYS")
		for _, a := range accounts {
			s.line(a.Name, a.Role, strconv.Itoa(a.Logins), strconv.Itoa(a.WallDisplays))
		}
	})
	return nil
}

func newAccountAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add NAME", Short: "Make an account", Args: arguments(1, 1),
		Example: "  hubd account add anna --role operator\n  hubd account add wall < password.txt",
	}
	role := account.Viewer
	cmd.Flags().Var(textFlag{&role, "role"}, "role", "viewer, operator or engineer (default viewer)")
	return accountCommand(cmd, func(s *session, args []string) error {
		// A caller who may not add accounts is told so before typing a password.
		if _, err := get[[]api.Account](s, "/accounts"); err != nil {
			return err
		}
		password, err := (&passwordReader{session: s}).readNew()
		if err != nil {
			return err
		}
		body := api.JSON(api.NewAccount{Name: args[0], Role: role.String(), Password: password})
		if err := s.changeAccount(http.MethodPost, "/accounts", body, func(a api.Account) string { return "added the " + a.Role + " " + a.Name }); err != nil {
			return err
		}
		if choices, err := get[api.LoginChoices](s, "/login"); err == nil && !choices.Required {
			s.noteOnStderr("this hubd has no token, so anyone on its machine may still do anything; start it with --token-file to make people log in")
		}
		return nil
	})
}

func changePassword(s *session, args []string) (err error) {
	passwords, old := &passwordReader{session: s}, ""
	if len(args) == 0 {
		old, err = passwords.read("Old password")
		if err != nil {
			return err
		}
	}
	password, err := passwords.readNew()
	if err != nil {
		return err
	}
	describe := func(a api.Account) string {
		if a.WallDisplays > 0 {
			return fmt.Sprintf("%s has a new password, and is still logged in on %s: hubd account logout ends that", a.Name, plural(a.WallDisplays, "wall display"))
		}
		return a.Name + " has a new password"
	}
	if len(args) == 0 {
		return s.changeAccount(http.MethodPut, "/password", api.JSON(api.PasswordChange{Old: old, New: password}), describe)
	}
	return s.changeAccount(http.MethodPatch, accountPath(args[0]), api.JSON(api.AccountChange{Password: password}), describe)
}
