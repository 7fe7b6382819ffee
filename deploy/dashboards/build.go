package main

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

const (
	tag       = "dualtrack"
	fullWidth = 24
)

// board is a dashboard. Its queries may use $run, which is a job, $agent and its filters.
type board struct {
	name, title, about string
	// marker is a metric that only the runs that suit the dashboard have.
	marker  string
	filters []filter
	rows    [][]panel // the panels of a row share its width
}

// filter is a variable that picks some of a label's values, and is named after it.
type filter struct{ label, title, metric string }

// look is how a panel shows its series.
type look int

const (
	lines look = iota
	logLines
	stacked
	figure // the value now
	names  // the series' legends
)

type panel struct {
	title, about, unit string
	look               look
	queries            []query
}

type query struct{ legend, expr string }

var source = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

func (b board) encode(w io.Writer) error {
	//nolint:staticcheck // the classic format is the one that installed Grafanas import
	builder := dashboard.NewDashboardBuilder("dualtrack: "+b.title).
		Uid(tag+"-"+b.name).Description(b.about).Tags([]string{tag}).
		Time("now-5m", "now").Refresh("5s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("Dashboards").Type(dashboard.DashboardLinkTypeDashboards).Tags([]string{tag}).KeepTime(true)).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Source").Type("prometheus")).
		WithVariable(labelValues("run", b.marker, "job").Label("Run"))
	for _, f := range b.filters {
		all := dashboard.VariableOption{
			Text: dashboard.StringOrArrayOfString{String: new("All")}, Value: dashboard.StringOrArrayOfString{String: new("$__all")},
		}
		builder.WithVariable(labelValues(f.label, f.metric+`{job="$run"}`, f.label).
			Label(f.title).Multi(true).IncludeAll(true).AllValue(".*").Current(all))
	}
	var id uint32
	for _, row := range b.rows {
		for _, p := range row {
			id++
			builder.WithPanel(p.builder(id, uint32(fullWidth/len(row))))
		}
	}
	built, err := builder.Build()
	if err != nil {
		return fmt.Errorf("build the %s dashboard: %w", b.name, err)
	}
	built.Links[0].Placement = nil // the builder would hide it in a menu
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(built)
}

func labelValues(name, selector, label string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(name).Datasource(source).
		Query(dashboard.StringOrMap{String: new(fmt.Sprintf("label_values(%s, %s)", selector, label))}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc)
}

func (p panel) builder(id, width uint32) cog.Builder[dashboard.Panel] {
	instant := p.look == figure || p.look == names
	var targets []cog.Builder[variants.Dataquery]
	for k, q := range p.queries {
		target := prometheus.NewDataqueryBuilder().RefId(string(rune('A' + k))).Expr(q.expr).LegendFormat(q.legend).Range()
		if instant {
			target.Instant()
		}
		targets = append(targets, target)
	}
	if instant {
		text := common.BigValueTextModeValue
		if p.look == names {
			text = common.BigValueTextModeName
		}
		return stat.NewPanelBuilder().Id(id).Span(width).Height(4).
			Title(p.title).Description(p.about).Unit(p.unit).Datasource(source).Targets(targets).
			Orientation(common.VizOrientationAuto).TextMode(text).ColorMode(common.BigValueColorModeNone).GraphMode(common.BigValueGraphModeNone).
			ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"}))
	}
	chart := timeseries.NewPanelBuilder().Id(id).Span(width).Height(8).
		Title(p.title).Description(p.about).Unit(p.unit).Datasource(source).Targets(targets).
		ShowPoints(common.VisibilityModeNever).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending)).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).
			DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom))
	switch p.look {
	case logLines:
		chart.ScaleDistribution(common.NewScaleDistributionConfigBuilder().Type(common.ScaleDistributionLog).Log(10))
	case stacked:
		chart.FillOpacity(60).Stacking(common.NewStackingConfigBuilder().Mode(common.StackingModeNormal))
	}
	return chart
}
