"""The rules of BaseR, ImpR and ImpRPlus, and playing a yard out with one.

Storage is judged by what retrieval then costs, so this lies below it. The policy classes are in
`rstormr_baselines`.
"""

from .decisions import BASER, IMPR, IMPR_PLUS, RULES, wanted_cell
from .playing_out import play_out, simulate, step_by_rule
