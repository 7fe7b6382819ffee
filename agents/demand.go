package agents

// B returns the constraints' right-hand side, which all agents know. It must not be changed.
func (a *Agent) B() []float64 { return a.plan.b }
