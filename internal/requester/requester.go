// Package requester carries the name of whoever makes a request, from a server to the station and its services.
package requester

import "context"

type key struct{}

// With returns a context whose requests are made by name.
func With(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, key{}, name)
}

// Of returns the name that [With] gave a context, or "program".
func Of(ctx context.Context) string {
	if name, ok := ctx.Value(key{}).(string); ok {
		return name
	}
	return "program"
}
