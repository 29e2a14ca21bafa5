"""Floor plans: reading one, the named ones, drawing them at random, and routes over them."""

from .aisles import aisle_ranks
from .generating import layouts_to_learn_on, random_layouts, suite_layouts
from .layout import LAYOUTS, Layout, find_layout, layout_of_flag, padded
from .maps import front_first, steps_from
