"""From a call of a public function to its options."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from geonetdesign.base.options.declaration import Options, declared
from geonetdesign.base.shortages import shortages_explained

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Public = TypeVar("Public", bound=Callable[..., Any])

FROM_FLAGS = "Keywords that are also flags"


def described(group: type[Options]) -> Callable[[Public], Public]:
    """Decorate a public function, so that `help()` gives each keyword the description of its flag."""

    def decorate(public: Public) -> Public:
        entries = [
            f"{name}\n{textwrap.indent(each.help, '    ')}"
            for name, each in declared(group).items()
            if each.in_python
        ]
        opening = inspect.cleandoc(public.__doc__ or "")
        public.__doc__ = "\n".join([opening, "", FROM_FLAGS, "-" * len(FROM_FLAGS), *entries])
        return public

    return decorate


def forwarded(
    group: type[Options], *, to: Callable[..., Any]
) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    """Decorate a public function that has only a signature and a docstring.

    A call goes to `to`, with the arguments that `group` declares gathered in the keyword `options`.
    The others, such as `self` and `progress`, are passed on by name.
    """

    def decorate(public: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        signature = inspect.signature(public)

        @functools.wraps(public)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
            public(*args, **kwargs)  # A wrong call gets Python's own TypeError.
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            others = dict(bound.arguments)
            options = group(**{name: others.pop(name) for name in declared(group) if name in others})
            with shortages_explained():
                return to(options=options, **others)

        return described(group)(call)

    return decorate
