"""Keeping a Python block alive for as long as it is connected.

GNU Radio holds only a block's C++ half, and crashes when it calls a Python half that is gone. So
each top or hier block is made to hold the Python blocks at the ends of its connections. They are
freed with it, or with their last connection. Every form of `connect` ends in the methods that are
wrapped here.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from gnuradio import gr
from gnuradio.gr.gateway import gateway_block

_python_halves: "WeakValueDictionary[int, Any]" = WeakValueDictionary()


def hold_connected_blocks() -> None:
    hier = gr.hier_block2
    gateway_block.to_basic_block = lambda self: _noted(self, self.gateway.to_basic_block())
    hier.to_basic_block = lambda self: _noted(self, self._impl.to_basic_block())
    for kind in ("primitive_", "primitive_msg_"):
        setattr(hier, f"{kind}connect", _following(f"{kind}connect", list.append))
        setattr(hier, f"{kind}disconnect", _following(f"{kind}disconnect", list.remove))
    hier.disconnect_all = _disconnect_all


def python_blocks(parent: gr.hier_block2) -> Iterator[gateway_block]:
    """Those that are connected in it, and in the hier blocks that are."""
    for block in {id(each): each for each in _held(parent)}.values():
        if isinstance(block, gateway_block):
            yield block
        else:
            yield from python_blocks(block)


def _held(parent: gr.hier_block2) -> list[Any]:
    """A block is there once for each of its connections."""
    held: list[Any] = vars(parent).setdefault("_covertlab_connected", [])
    return held


def _noted(block: Any, compiled: Any) -> Any:
    _python_halves[compiled.unique_id()] = block
    return compiled


def _following(name: str, change: Callable[[list[Any], Any], None]) -> Callable[..., None]:
    def method(self: gr.hier_block2, *ends: Any, **named: Any) -> None:
        getattr(self._impl, name)(*ends, **named)
        for end in (*ends, *named.values()):
            block = _python_halves.get(end.unique_id()) if hasattr(end, "unique_id") else None
            if block is not None and block is not self:
                with suppress(ValueError):  # It was connected before covertlab was imported.
                    change(_held(self), block)

    return method


def _disconnect_all(self: gr.hier_block2) -> None:
    self._impl.disconnect_all()
    _held(self).clear()
