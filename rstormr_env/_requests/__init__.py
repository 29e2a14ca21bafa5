"""Samplers, which give the order in which loads are requested, and flow's traffic."""

from .events import MOST_STORES, check_events, numbered
from .history import History, account_of, earlier_part, hold_out_end, orders_alone
from .learnt_spans import Span, check_unseen, signature_of, span_of
from .log_json import log_from_json, log_to_json
from .log_traffic import (
    LATER,
    TRAFFICS,
    LogTraffic,
    Traffic,
    log_of_traffic,
    peak_of,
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
from .stretches import StraightRun, straight_run, stretches_of, traffic_stretches
