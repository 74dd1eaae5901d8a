"""Pass a named tuple between kernels as one pointer.

numba passes a tuple as all its parts, and an array is seven of those or more. With the routing
engine's forty arrays, that is most of the time both to compile a kernel and to call it.
"""

import hashlib
from collections.abc import Callable
from typing import Any, cast

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:12]
        super().__init__(f"&{target.instance_class.__name__}_{digest}")


def _referred(kind: Any) -> Any:
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        fields = kind.target.fields
        return _referred(kind.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    at = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, at)
    return field if isinstance(kind.target[at], types.BaseNamedTuple) else builder.load(field)


@intrinsic
def _by_reference(typing: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_tuple = isinstance(kind, types.BaseNamedTuple)
        return cgutils.alloca_once_value(builder, values[0]) if is_tuple else values[0]

    return _referred(kind)(kind), generate


# For a kernel that allocates nothing. The result has the tuple's fields, and lasts until the kernel
# returns. Anything but a named tuple is passed through.
by_reference = cast(Callable[[Any], Any], _by_reference)
