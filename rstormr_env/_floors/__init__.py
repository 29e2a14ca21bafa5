"""Floor plans: reading one, the named ones, drawing them at random, and routes over them."""

from .aisles import search_for_aisles
from .finder import FloorFinder
from .generating import random_layouts
from .layout import Layout, padded
from .maps import neighbours, steps_from
from .named import LAYOUTS, find_layout, layout_of_flag
from .training import layouts_to_learn_on, suite_layouts
from .turns import front_first
