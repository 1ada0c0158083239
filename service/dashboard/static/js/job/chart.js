// One live line chart over the iteration number, with a legend that gives the latest values.

import { element, setText } from "../shared/dom.js";

// With more iterations than this, dots would only thicken the line.
const MAX_DOTS = 120;
// On a log scale, anything below rounding error would only squash the rest.
const LOG_FLOOR = 1e-17;

const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export class Chart {
  #series;
  #log;
  #plot;
  #lines;
  #goal;
  #readings;

  /** Each of `series` has a `name`, a `colour` of the theme, `value(row)` and `format(value)`. */
  constructor(Bokeh, figure, { series, log = false, height }) {
    this.#series = series;
    this.#log = log;
    this.#plot = this.#createPlot(Bokeh, height);
    this.#lines = series.map(({ name }) => this.#addLine(Bokeh, name));
    this.#goal = log && this.#plot.line({ x: [], y: [], line_dash: "dashed", line_width: 1.5 });
    this.#readings = series.map(() => element("b"));
    this.#paint();
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#paint());

    const names = series.map(({ name }) => name).join(", ");
    const canvas = element("div", { role: "img", ariaLabel: `${names}, by iteration. The table has the values.` });
    canvas.style.height = `${height}px`;
    figure.append(this.#legend(), canvas);
    Bokeh.Plotting.show(this.#plot, canvas);
  }

  show(rows, tolerance) {
    if (this.#goal) this.#goal.data_source.data = { x: [0, rows.at(-1).number], y: [tolerance, tolerance] };
    this.#series.forEach(({ value, format }, index) => {
      const { source, dots } = this.#lines[index];
      // The line passes over iterations at which the method did not know the value.
      const known = rows.filter((row) => typeof value(row) === "number");
      const x = Float64Array.from(known, (row) => row.number);
      source.data = { x, y: Float64Array.from(known, (row) => this.#drawn(value(row))) };
      dots.visible = known.length <= MAX_DOTS;
      setText(this.#readings[index], known.length > 0 ? format(value(known.at(-1))) : "");
    });
  }

  /** A log scale has no place for zero. NaN leaves a gap in the line. */
  #drawn(value) {
    if (!this.#log) return value;
    return value > 0 ? Math.max(value, LOG_FLOOR) : NaN;
  }

  #createPlot(Bokeh, height) {
    const plot = Bokeh.Plotting.figure({
      height,
      sizing_mode: "stretch_width",
      tools: [],
      toolbar_location: null,
      x_range: new Bokeh.DataRange1d({ start: 0, range_padding: 0.04 }),
      y_range: new Bokeh.DataRange1d(this.#log ? {} : { start: 0, range_padding: 0.2 }),
      y_axis_type: this.#log ? "log" : "linear",
      background_fill_color: null,
      border_fill_color: null,
      outline_line_color: null,
      min_border_left: 44,
    });
    plot.xaxis.axis_label = "iteration";
    plot.xaxis.ticker = new Bokeh.BasicTicker({ min_interval: 1 });
    if (!this.#log) {
      plot.yaxis.ticker = plot.ygrid.ticker = new Bokeh.BasicTicker({ min_interval: 1, desired_num_ticks: 3 });
    }
    plot.xgrid.visible = false;
    return plot;
  }

  #addLine(Bokeh, name) {
    const source = new Bokeh.ColumnDataSource({ name, data: { x: [], y: [] } });
    const columns = { x: { field: "x" }, y: { field: "y" }, source };
    const line = this.#plot.line({ ...columns, line_width: 2 });
    return { source, line, dots: this.#plot.scatter({ ...columns, size: 4 }) };
  }

  #paint() {
    const axis = this.#plot.axis;
    axis.axis_line_color = axis.major_tick_line_color = axis.minor_tick_line_color = null;
    axis.major_label_text_color = axis.axis_label_text_color = themed("muted");
    axis.major_label_text_font = axis.axis_label_text_font = themed("font");
    axis.major_label_text_font_size = axis.axis_label_text_font_size = "12px";
    axis.axis_label_text_font_style = "normal";
    this.#plot.ygrid.grid_line_color = themed("line");
    if (this.#goal) this.#goal.glyph.line_color = themed("muted");
    this.#lines.forEach(({ line, dots }, index) => {
      line.glyph.line_color = dots.glyph.line_color = dots.glyph.fill_color = themed(this.#series[index].colour);
    });
  }

  #legend() {
    const entries = this.#series.map(({ name, colour }, index) => {
      const entry = element("span", {}, `${name} `, this.#readings[index]);
      entry.style.setProperty("--tone", `var(--${colour})`);
      return entry;
    });
    if (this.#goal) entries.push(element("span", { className: "goal" }, "Tolerance"));
    return element("figcaption", {}, ...entries);
  }
}
