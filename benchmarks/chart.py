"""The picture in docs/benchmarks.md."""

ROW, LEFT, WIDTH = 26, 190, 420


def chart(rates):
    """A bar for each client, by its messages a second."""
    top, height = max(rates.values()), ROW * len(rates) + 40
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 80}" height="{height}"'
        ' font-family="sans-serif" font-size="13"><rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LEFT}" y="20" font-weight="bold">Messages a second on one bind, window 100</text>',
    ]
    for place, (name, rate) in enumerate(sorted(rates.items(), key=lambda item: -item[1])):
        y, length = 32 + ROW * place, round(WIDTH * rate / top)
        colour = "#1f6fb2" if name.startswith("smppstack") else "#9aa3ab"
        lines.append(
            f'<text x="{LEFT - 8}" y="{y + 14}" text-anchor="end">{name}</text>'
            f'<rect x="{LEFT}" y="{y}" width="{length}" height="{ROW - 7}" fill="{colour}"/>'
            f'<text x="{LEFT + length + 6}" y="{y + 14}">{round(rate, -2):,.0f}</text>'
        )
    return "\n".join([*lines, "</svg>\n"])
