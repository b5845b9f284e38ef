"""The templates of a bundle's files, and of its forms for other build systems."""

import functools
from pathlib import Path

from hartool.csource.templates import Templates
from hartool.models import card
from hartool_hil.power import Power
from hartool_hil.summaries import markdown_text

render = functools.partial(Templates(Path(__file__).parent, markdown=markdown_text).render, card=card, Power=Power)
