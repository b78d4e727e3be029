import time
from functools import partial

import pytest

from qmcrun.parallel.helper import Helper


@pytest.mark.parametrize("patience", [0.0, 1e-3, 60.0])
def test_orders_and_failures_arrive_whether_it_polls_or_sleeps(patience):
    helper, done = Helper(), []
    helper.patience = patience
    for order in (partial(time.sleep, 0.01), partial(done.append, 1), partial(divmod, 1, 0)):
        time.sleep(0.01)
        helper.orders.put(order)
    assert [helper.wait(), helper.wait(), done] == [None, None, [1]]
    assert isinstance(helper.wait(), ZeroDivisionError)
    helper.orders.put(None)
    helper.join(30)
    assert not helper.is_alive()
