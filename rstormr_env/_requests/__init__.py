"""Samplers, which give the order in which loads are requested, and flow's traffic."""

from .history import History, account_of, earlier_part, hold_out_end, orders_alone
from .perturbing import FROM_LOG, Source, perturb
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
from .saving import Span, check_unseen, log_from_json, log_to_json, signature_of, span_of
from .traffic import (
    LATER,
    MOST_STORES,
    TRAFFICS,
    LogTraffic,
    Moments,
    StraightRun,
    Traffic,
    check_events,
    log_of_traffic,
    numbered,
    peak_of,
    stays_of,
    straight_run,
    stretches_of,
    traffic_of,
    traffic_stretches,
    turned_away,
)
