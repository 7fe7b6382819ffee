package metrics

import (
	"slices"
	"strconv"
	"strings"
)

// roster gives a label of its own to each of the first few things that it sees,
// and [Others] to the rest.
type roster struct {
	limit   int
	members []member // only ever appended to, so a copy may be read without a lock
	places  map[int]int
}

// member is a label, and the number of the thing behind it: none for [Others].
type member struct{ label, number string }

// find is like place, but adds no member.
func (r *roster) find(number int) (place int, ok bool) {
	if place, ok := r.places[number]; ok {
		return place, true
	}
	return r.limit, len(r.members) > r.limit
}

// place returns the position of a numbered thing's label among the members.
func (r *roster) place(number int, name string) int {
	if place, ok := r.find(number); ok {
		return place
	}
	if len(r.members) == r.limit {
		r.members = append(r.members, member{label: Others})
		return r.limit
	}
	m := member{label: strings.ToValidUTF8(name, "\uFFFD"), number: strconv.Itoa(number)}
	for m.label == "" || m.label == Others || slices.ContainsFunc(r.members, func(other member) bool { return other.label == m.label }) {
		m.label += "#" + m.number
	}
	if r.places == nil {
		r.places = map[int]int{}
	}
	r.places[number], r.members = len(r.members), append(r.members, m)
	return len(r.members) - 1
}
