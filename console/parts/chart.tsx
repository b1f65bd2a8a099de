import {
  BarController,
  BarElement,
  CategoryScale,
  Chart,
  type ChartConfiguration,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip,
} from "chart.js";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";

Chart.register(
  BarController,
  BarElement,
  CategoryScale,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip,
);

const COLOURS = 6;
const MAX_MARKED_POINTS = 100;
const MAX_TICK_LENGTH = 24;

export interface Plot {
  kind: "bar" | "line";
  /** What a screen reader says in its place. */
  description: string;
  labels: string[];
  /** A tooltip's heading for each label, where it should say more. */
  details?: string[];
  series: { name: string; values: (number | null)[] }[];
  isPercent?: boolean;
}

export function PlotView({ plot }: { plot: Plot }): VNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  useEffect(() => {
    const element = canvas.current;
    if (!element) return;
    const draw = (): Chart => new Chart(element, configure(plot, getComputedStyle(element)));
    let chart = draw();
    // A canvas does not follow the style sheet into dark mode.
    const theme = matchMedia("(prefers-color-scheme: dark)");
    theme.onchange = () => {
      chart.destroy();
      chart = draw();
    };
    return () => {
      theme.onchange = null;
      chart.destroy();
    };
  }, [JSON.stringify(plot)]);
  return (
    <div class="plot">
      <canvas ref={canvas} role="img" aria-label={plot.description} />
    </div>
  );
}

function configure(
  { kind, labels, details = labels, series, isPercent }: Plot,
  style: CSSStyleDeclaration,
): ChartConfiguration {
  const colour = (name: string): string => style.getPropertyValue(`--${name}`);
  Chart.defaults.color = colour("muted");
  Chart.defaults.borderColor = colour("line");
  Chart.defaults.font.family = style.fontFamily;
  const datasets = series.map(({ name, values }, index) => ({
    label: name,
    data: values,
    backgroundColor: colour(`series-${index % COLOURS}`),
    borderColor: colour(`series-${index % COLOURS}`),
    borderWidth: kind === "line" ? 2 : 0,
    pointRadius: labels.length > MAX_MARKED_POINTS ? 0 : 3,
    maxBarThickness: 48,
    clip: false as const,
  }));
  const ticks = labels.map((label) =>
    label.length > MAX_TICK_LENGTH ? `${label.slice(0, MAX_TICK_LENGTH)}…` : label,
  );
  return {
    type: kind,
    data: { labels: ticks, datasets },
    options: {
      animation: false,
      locale: "en-US",
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      plugins: {
        legend: { align: "end", labels: { boxWidth: 10, boxHeight: 10 } },
        tooltip: { callbacks: { title: ([item]) => details[item?.dataIndex ?? 0] } },
      },
      scales: {
        x: {
          grid: { display: false },
          ticks: { autoSkipPadding: 12, maxRotation: kind === "line" ? 0 : 50 },
        },
        y: isPercent ? { max: 1, ticks: { format: { style: "percent", maximumFractionDigits: 2 } } } : {},
      },
    },
  };
}
