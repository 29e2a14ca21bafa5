"""Samplers, which give the order in which loads are requested, and flow's traffic."""

from .events import MOST_STORES, check_events, numbered
from .history import History, hold_out_end, log_with_notes
from .log_columns import at_clock_change
from .log_file import log_from_json, log_to_json
from .log_notes import about_ties
from .log_traffic import (
    LATER,
    TRAFFICS,
    LogTraffic,
    Traffic,
    log_of_traffic,
    most_present,
    stays_of,
    traffic_of,
    turned_away,
)
from .perturbing import Source, perturb
from .samplers import (
    BOUNDED,
    SAMPLERS,
    Sampler,
    check_bounded,
    check_sampler,
    draw_orders,
    is_bounded_perturbation,
    log_of,
    numpy_generator,
    sample_requests,
    source_of,
    usual_forecast,
)
from .stretches import stretches_of, traffic_stretches
