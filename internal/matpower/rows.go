package matpower

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// The columns that the DC model uses, counted from 0.
const (
	busNumber, busType, busDemand, busShunt, busArea = 0, 1, 2, 4, 6

	genBus, genStatus, genMax, genMin = 0, 7, 8, 9

	branchFrom, branchTo, branchReactance, branchRating = 0, 1, 3, 5
	branchTap, branchShift, branchStatus                = 8, 9, 10
	branchAngleMin, branchAngleMax                      = 11, 12
)

func (b *builder) readBuses() error {
	m, err := b.table("bus", busArea+1)
	if err != nil {
		return err
	}
	if m.rows == 0 {
		return b.errorf(m.line, "the case has no buses")
	}
	for i := range m.rows {
		bus, err := newBus(m.row(i))
		if bus.Line = m.lineOf(i); err != nil {
			return b.errorf(bus.Line, "bus row %d: %w", i+1, err)
		}
		if first, ok := b.busIndex[bus.Number]; ok {
			return b.errorf(bus.Line, "duplicate bus number %d: it is also on line %d", bus.Number, b.Buses[first].Line)
		}
		b.busIndex[bus.Number] = i
		b.Buses = append(b.Buses, bus)
	}
	return nil
}

func newBus(row []float64) (Bus, error) {
	number, kind, area := row[busNumber], row[busType], row[busArea]
	switch {
	case !isWhole(number) || number < 0:
		return Bus{}, fmt.Errorf("the bus number %g is not a whole number from 0 to %d", number, math.MaxInt32)
	case !isWhole(kind) || kind < 1 || kind > Isolated:
		return Bus{}, fmt.Errorf("the type is %g, but must be 1, 2, 3 or 4", kind)
	case !isWhole(area):
		return Bus{}, fmt.Errorf("the area %g is not a whole number", area)
	case !isFinite(row[busDemand]) || !isFinite(row[busShunt]):
		return Bus{}, fmt.Errorf("its Pd and Gs are %g and %g, but must be finite", row[busDemand], row[busShunt])
	}
	return Bus{Number: int(number), Type: int(kind), Area: int(area), Demand: row[busDemand], Shunt: row[busShunt]}, nil
}

func (b *builder) bus(number float64) (Bus, error) {
	if i, ok := b.busIndex[int(number)]; ok && isWhole(number) {
		return b.Buses[i], nil
	}
	return Bus{}, fmt.Errorf("unknown bus %.10g: it is not in the bus matrix", number)
}

func (b *builder) readGenerators() error {
	m, err := b.table("gen", genMin+1)
	if err != nil {
		return err
	}
	if m.rows == 0 {
		return b.errorf(m.line, "the case has no generators")
	}
	costs, err := b.costTable(m.rows)
	if err != nil {
		return err
	}
	names := b.fields["gen_name"]
	if names != nil && len(names.texts) != m.rows {
		b.warnf(names.line, "gen_name has %d names for %d generators, so none is used", len(names.texts), m.rows)
	}
	for i := range m.rows {
		row := m.row(i)
		g := Generator{InService: row[genStatus] > 0, Line: m.lineOf(i), CostLine: costs.lineOf(i)}
		bus, err := b.bus(row[genBus])
		if err != nil {
			return b.errorf(g.Line, "generator %d: %w", i+1, err)
		}
		if math.IsNaN(row[genStatus]) {
			return b.errorf(g.Line, "generator %d: the status is NaN", i+1)
		}
		if g.Bus = bus.Number; names != nil && len(names.texts) == m.rows {
			g.Name = strings.TrimSpace(names.texts[i])
		}
		if err := checkLimits(row[genMin], row[genMax]); err != nil {
			g.Fault = b.errorf(g.Line, "generator %d: %w", i+1, err)
		} else if cost, err := newCost(costs.row(i), row[genMin], row[genMax]); err != nil {
			g.Fault = b.errorf(g.CostLine, "generator %d: %w", i+1, err)
		} else {
			g.Min, g.Max, g.Cost = row[genMin], row[genMax], cost
		}
		if g.Fault != nil && g.InService && bus.Type != Isolated {
			return g.Fault
		}
		b.Generators = append(b.Generators, g)
	}
	return nil
}

func checkLimits(lower, upper float64) error {
	switch {
	case lower > upper:
		return fmt.Errorf("its Pmin of %g MW is above its Pmax of %g MW", lower, upper)
	case !(lower < math.Inf(1) && upper > math.Inf(-1)):
		return fmt.Errorf("no output lies between its Pmin of %g and its Pmax of %g", lower, upper)
	}
	return nil
}

// costTable returns gencost. Any second half holds the costs of reactive power.
func (b *builder) costTable(generators int) (*value, error) {
	if m := b.fields["gencost"]; m == nil || m.isNumbers() && m.rows == 0 {
		return nil, b.errorf(0, "the case has no generator costs (gencost): it describes a power flow, and cannot be optimised")
	}
	m, err := b.table("gencost", costData)
	if err == nil && m.rows != generators && m.rows != 2*generators {
		return nil, b.errorf(m.line, "gencost has %d rows for %d generators: it needs one for each, or two with reactive costs", m.rows, generators)
	}
	return m, err
}

func (b *builder) readBranches() error {
	m, err := b.table("branch", branchStatus+1)
	if err != nil {
		return err
	}
	version, stated, err := b.version()
	if err != nil {
		return err
	}
	if version == 1 && !stated && m.cols > branchAngleMax {
		b.warnf(m.line, "the case states no version and has a short gen matrix, so it is read as version 1, "+
			"which has no angle limits; set its version to '2' to apply them")
	}
	for i := range m.rows {
		row := m.row(i)
		if version == 1 { // any further columns hold the flows of a solved case
			row = row[:branchStatus+1]
		}
		branch, err := b.newBranch(row)
		if branch.Line = m.lineOf(i); err != nil {
			return b.errorf(branch.Line, "branch %d: %w", i+1, err)
		}
		b.Branches = append(b.Branches, branch)
	}
	return nil
}

func (b *builder) newBranch(row []float64) (Branch, error) {
	const unlimitedRating = 1e10 // MATPOWER's threshold
	from, err := b.bus(row[branchFrom])
	if err != nil {
		return Branch{}, err
	}
	to, err := b.bus(row[branchTo])
	if err != nil {
		return Branch{}, err
	}
	br := Branch{
		From: from.Number, To: to.Number, Reactance: row[branchReactance], Rating: row[branchRating],
		Tap: row[branchTap], Shift: row[branchShift], InService: row[branchStatus] == 1,
	}
	br.AngleMin, br.AngleMax = angleLimits(row)
	if br.Tap == 0 {
		br.Tap = 1
	}
	if br.Rating >= unlimitedRating {
		br.Rating = 0
	}
	switch {
	case !br.InService && row[branchStatus] != 0:
		err = fmt.Errorf("the status is %g, but must be 0 or 1", row[branchStatus])
	case !isFinite(br.Reactance) || !isFinite(br.Tap) || !isFinite(br.Shift):
		err = fmt.Errorf("the reactance, tap and shift are %g, %g and %g, but must be finite", br.Reactance, br.Tap, br.Shift)
	case !(br.Rating >= 0):
		err = fmt.Errorf("rateA is %g, but must be positive, or 0 for no limit", br.Rating)
	case math.IsNaN(br.AngleMin) || math.IsNaN(br.AngleMax):
		err = errors.New("an angle limit is NaN")
	case br.AngleMin > br.AngleMax || math.IsInf(br.AngleMin, 1) || math.IsInf(br.AngleMax, -1):
		err = fmt.Errorf("no angle lies between its limits of %g and %g degrees", br.AngleMin, br.AngleMax)
	}
	return br, err
}

// angleLimits applies MATPOWER's rule: the limits hold unless both are 0, and
// each holds unless it reaches a full turn.
func angleLimits(row []float64) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if len(row) <= branchAngleMax || row[branchAngleMin] == 0 && row[branchAngleMax] == 0 {
		return lower, upper
	}
	if !(row[branchAngleMin] <= -360) {
		lower = row[branchAngleMin]
	}
	if !(row[branchAngleMax] >= 360) {
		upper = row[branchAngleMax]
	}
	return lower, upper
}
