"""Public nets that take seconds to load. Each is loaded once, and every caller gets a copy."""

from functools import cache

import pandapower.networks as pn
import pytest

from tests.support.nets import clone


@cache
def _loaded(name):
    return getattr(pn, name)()


@cache
def _simbench_rural():
    return pytest.importorskip("simbench").get_simbench_net("1-MV-rural--0-sw")


def public_net(name):
    """One of `pandapower.networks`."""
    return clone(_loaded(name))


def simbench_rural():
    """Its year of profiles is shared, so replace `profiles` and do not edit them."""
    return clone(_simbench_rural())
