"""A hook of MkDocs, which gives headings the anchors that GitHub does, so links work in both."""

import re
from typing import Any


def on_config(config: Any) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = anchor


def anchor(heading: str, separator: str = "-") -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)
