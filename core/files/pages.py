"""Self-contained HTML pages."""

import base64
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; background: #22252a; color: #e4e6e9; max-width: 68rem; margin: 2rem auto;
  padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .9rem; text-align: right; border-bottom: 1px solid #444 }
img, svg { max-width: 100% } img { display: block; background: #4b5563; margin-bottom: 2px }
summary { cursor: pointer; margin: .6rem 0 } svg text { fill: #e4e6e9; font-size: 13px } .warning { color: #fbbf24 }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(20rem, 1fr)); gap: 1rem } a { color: #93c5fd }
section { background: #2d3138; padding: .2rem .9rem; overflow-wrap: anywhere } section h2 { font-size: 1rem }
.failed { outline: 2px solid #f87171 }
"""


def page(title: str, body: str) -> bytes:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    return f'<!doctype html>\n<html lang="en">{head}<style>{_STYLE}</style>\n{body}\n</html>\n'.encode(errors="replace")


def data_url(data: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def picture(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="{data_url(png, "image/png")}">'
