"""Keeps a node's course where motion capture sees the gates and poles."""

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.messages.places import Move, move_from
from lmpc_racing_ros.nodes.runtime import topics
from lmpc_racing_ros.nodes.runtime.node import RacingNode


class Follower:
    """Listens to `places`, which the mocap node has screened already."""

    def __init__(self, node: RacingNode) -> None:
        self._inbox, self._course = node.inbox(topics.PLACES), node.course
        self._log = node.get_logger()
        self.places = self._course.current.places
        """The latest that were received, or else the track's."""

    def follow(self) -> list[Move]:
        """Move the course, between two steps, and return the moves since the last call."""
        moves = []
        for message in self._inbox:
            try:
                move = move_from(message)
                if not move.fits(self.places):
                    raise InputError("it is about another track")
                moves.append(move)
            except InputError as error:
                self._log.warning(f"a message on {topics.PLACES.name} is ignored: {error}")
        if moves:
            self.places = moves[-1].places
            self._course.current = self._course.current.moved(self.places)
        return moves
