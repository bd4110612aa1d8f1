"""Who is asking. The guard puts one on each request, as request.state.visitor."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request


@dataclass(frozen=True)
class Visitor:
    name: str | None = None  # None on loopback without sign-in
    may_operate: bool = True  # a viewer may only look

    def who(self, typed: str | None = None) -> str:
        """The name to put on record. Somebody who is signed in cannot give another's."""
        return self.name or typed or "at this PC"


def _visitor_of(request: Request) -> Visitor:
    visitor: Visitor = request.state.visitor
    return visitor


TheVisitor = Annotated[Visitor, Depends(_visitor_of)]
NOBODY = Visitor(may_operate=False)  # not signed in, on one of the few routes that are open to all
