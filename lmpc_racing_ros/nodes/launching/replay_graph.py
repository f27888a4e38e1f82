"""The nodes of `replay.launch.py`, as plain data."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.nodes.launching.arguments import Argument, switch
from lmpc_racing_ros.nodes.launching.graph import Graph, NodeDescription, program, rviz_node

NAMESPACE = "lmpc_replay"
"""Apart from that of a race, so that both can be shown."""
ARGUMENTS = {
    "bag": Argument("A bag, one .db3 or .mcap file, or a race folder."),
    "track": Argument("The track, for a bag that has none."),
    "rate": Argument("Seconds of the bag for each second of playing.", "1.0"),
    "loop": Argument("Start again at the end.", "false"),
    "rviz": Argument("Open rviz2. Closing it ends the launch.", "true"),
}


def replay_graph(values: Mapping[str, str]) -> Graph:
    """Describe the player and RViz, apart from any race, for these launch arguments."""
    given = {name: values.get(name, argument.default) for name, argument in ARGUMENTS.items()}
    if not given["bag"]:
        raise InputError("name the bag to play, as in bag:=my_race/bag")
    bag = Path(given["bag"]).expanduser().resolve()
    try:
        rate = float(given["rate"])
    except ValueError:
        raise InputError(f"launch argument rate: {given['rate']!r} is not a number") from None
    parameters = {
        "bag": str(bag / "bag" if (bag / "race.json").is_file() else bag),
        "track": given["track"],
        "rate": rate,
        "loop": switch("loop", given["loop"]),
    }
    nodes = [NodeDescription("replay", program("replay"), parameters)]
    if switch("rviz", given["rviz"]):
        nodes.append(rviz_node(use_sim_time=False))
    return {node.name: replace(node, namespace=NAMESPACE, ends_graph=True) for node in nodes}
