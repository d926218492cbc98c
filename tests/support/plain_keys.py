"""What-ifs of plain keys, for tests that clear a market without a workspace."""

from benmore.models.perturbations import Perturbation
from benmore.warehouse.what_ifs.parsing import named_faults, parse_what_ifs


def parse_perturbation(name, keys):
    return Perturbation(name, parse_what_ifs(name, keys)[name].plain)


def check_perturbation(perturbation, market):
    with named_faults(perturbation.name):
        perturbation.change.check(market)
