"""Draw race.py's figures as an SVG of bar charts that reads on light and dark pages."""

from __future__ import annotations

from harness import Report

PANELS = {
    "firehose nodes /s": "Durable node writes a second",
    "firehose edges /s": "Durable edge writes a second",
    "pipelined reads /s": "Pipelined reads a second",
    "64 blocking writers /s": "Writes a second, 64 clients that each wait",
}
SERVERS = {"graphd": "graphd", "redis": "Redis", "falkordb": "FalkorDB", "upstream": "epistemic-graph"}
PANEL_WIDTH, PANEL_HEIGHT, LABEL_WIDTH, BAR_WIDTH, ROW = 430, 150, 115, 235, 26


def draw(report: Report) -> str:
    parts = []
    for panel, (figure, title) in enumerate(PANELS.items()):
        left, top = 16 + panel % 2 * PANEL_WIDTH, 28 + panel // 2 * PANEL_HEIGHT
        values = {name: report.median(figure, key) for key, name in SERVERS.items() if key in report.seen[figure]}
        parts.append(f'<text x="{left}" y="{top}" font-weight="600">{title}</text>')
        for row, (name, value) in enumerate(values.items()):
            x, y, width = left + LABEL_WIDTH, top + 14 + row * ROW, max(1, BAR_WIDTH * value / max(values.values()))
            colour = "#2563eb" if name == "graphd" else "#94a3b8"
            parts += [
                f'<text x="{left}" y="{y + 14}">{name}</text>',
                f'<rect x="{x}" y="{y}" width="{width:.0f}" height="18" rx="2" fill="{colour}"/>',
                f'<text x="{x + width + 6:.0f}" y="{y + 14}">{value:,.0f}</text>',
            ]
    size = f'width="{2 * PANEL_WIDTH + 16}" height="{2 * PANEL_HEIGHT + 10}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#0f172a">'
    return "\n".join([head, f'<rect {size} rx="6" fill="#fff"/>', *parts, "</svg>\n"])
