package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dualtrack/dualtrack"
)

var (
	roundsDesc       = ofRun("rounds_total", "Rounds of messages, set-up and stopping included.")
	disagreementDesc = ofRun("disagreement", "Largest difference between the multipliers of two agents in this process.")
	residualDesc     = ofAgent("residual", "The agent's own estimate of the constraints' residual, |Ax - b|.")
)

// The counters that each agent has.
const (
	gradientSteps = iota
	messagesSent
	messagesReceived
	bytesSent
	bytesReceived
	messagesResent
	messagesDropped
	counterKinds
)

type counters [counterKinds]int64

var counterDescs = [counterKinds]*prometheus.Desc{
	gradientSteps:    ofAgent("gradient_steps_total", "Gradients evaluated; a closed-form solve counts as one."),
	messagesSent:     ofAgent("messages_sent_total", "Messages sent, one for each edge and round."),
	messagesReceived: ofAgent("messages_received_total", "Messages received, one for each edge and round."),
	bytesSent:        ofAgent("sent_bytes_total", "Bytes in the messages sent."),
	bytesReceived:    ofAgent("received_bytes_total", "Bytes in the messages received."),
	messagesResent:   ofAgent("messages_resent_total", "Messages sent again."),
	messagesDropped:  ofAgent("messages_dropped_total", "Messages received and not used: repeated, stale or malformed."),
}

func countersOf(a *dualtrack.AgentRound) counters {
	return counters{
		gradientSteps: a.GradientSteps,
		messagesSent:  a.MessagesSent, messagesReceived: a.MessagesReceived,
		bytesSent: a.BytesSent, bytesReceived: a.BytesReceived,
		messagesResent: a.Faults.Resent, messagesDropped: a.Faults.Dropped,
	}
}

func ofRun(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("dualtrack_"+name, help, nil, nil)
}

func ofAgent(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("dualtrack_"+name, help, []string{"agent"}, nil)
}
