package api

// LoginChoices says how a caller can identify itself.
type LoginChoices struct {
	// Accounts is true if there is any account.
	Accounts bool `json:"accounts"`
	// Required is false if hubd has no token, and so lets any caller on its machine do anything.
	Required bool `json:"required"`
}

// Credentials are the body of a login.
type Credentials struct {
	Name     string `json:"name"`
	Password string `json:"password"`
	// Wall asks for a login that never expires, and has at most the role of an operator.
	Wall bool `json:"wall,omitempty"`
}

// Login is a login that has begun or ended. The caller sends Token as its bearer token.
type Login struct {
	Token string `json:"token,omitempty"`
	Name  string `json:"name"`
	Role  string `json:"role" enum:"Role"`
	Wall  bool   `json:"wall"`
	// NotStored is true if the disk failed, so that a restart may undo the change.
	NotStored bool `json:"not_stored,omitempty"`
}

// Account is a person who may log in. Logins counts WallDisplays too.
type Account struct {
	Name         string `json:"name"`
	Role         string `json:"role" enum:"Role"`
	Logins       int    `json:"logins"`
	WallDisplays int    `json:"wall_displays"`
	// NotStored is as in [Login].
	NotStored bool `json:"not_stored,omitempty"`
}

// NewAccount is the body of a request that makes an account.
type NewAccount struct {
	Name     string `json:"name"`
	Role     string `json:"role" enum:"Role"`
	Password string `json:"password"`
}

// AccountChange is the body of a request that changes an account. An empty field changes nothing.
type AccountChange struct {
	Role     string `json:"role,omitempty" enum:"Role"`
	Password string `json:"password,omitempty"`
}

// PasswordChange is the body with which people change their own password.
type PasswordChange struct {
	Old string `json:"old"`
	New string `json:"new"`
}
