package supervise

import "github.com/comm485/comm485/messages"

// StandingWarning keeps a warning of the station raised for as long as its cause lasts. The zero value has raised none.
type StandingWarning struct{ raised bool }

// Show raises the warning, also if an operator has cleared it, or withdraws it once the cause has gone. A station refuses
// both while it is offline, so call Show at intervals.
func (w *StandingWarning) Show(st Station, code messages.Warning, stands bool) {
	if stands {
		w.raised = st.RaiseWarning(code) == nil || w.raised
	} else if w.raised && st.WithdrawWarning(code) == nil {
		w.raised = false
	}
}
