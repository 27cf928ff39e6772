"""Which topic of a bag plays which role."""

from collections.abc import Mapping

from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.types import TOPICS
from dtcbf_ros.errors import InputError, suggest
from dtcbf_ros.messages import DRIVE_TYPES, STEERING_TYPES
from dtcbf_ros.road.sensing.readers import OBSTACLE_TYPES, PATH_TYPES, TRANSFORM_TYPE

_ANY_COMMAND = (TOPICS["nominal_command"], *(drive.message for drive in DRIVE_TYPES.values()))
_OURS = {role: (kind,) for role, kind in TOPICS.items()} | {
    "nominal_command": _ANY_COMMAND,
    "engaged": ("std_msgs/msg/Bool",),
    "input_problem": ("dtcbf_ros/msg/InputProblem",),
}
_FOREIGN = {
    "odometry": ("nav_msgs/msg/Odometry",),
    "path": PATH_TYPES,
    "obstacles": OBSTACLE_TYPES,
    "steering": STEERING_TYPES,
    "tf": (TRANSFORM_TYPE,),
    "tf_static": (TRANSFORM_TYPE,),
    "drive": _ANY_COMMAND,
}
_OF_A_DRIVE = {
    "lane_state": _OURS["lane_state"],
    "odometry": _FOREIGN["odometry"],
    "command": _ANY_COMMAND,
    "steering": STEERING_TYPES,
    "engaged": _OURS["engaged"],
}
# Nav2's, Autoware's and F1TENTH's, for where several topics could play a role.
_USUAL = (
    *("/localization/kinematic_state", "/ego_racecar/odom"),
    *("/plan", "/planning/trajectory", "/planning/scenario_planning/trajectory"),
    *("/scan", "/perception/object_recognition/objects"),
    *("/control/command/control_cmd", "/vehicle/status/steering_status"),
)
ROLES = (*_OURS, *_FOREIGN)


def assign_roles(bag: Bag, named: Mapping[str, str], has_road: bool) -> dict[str, str]:
    """Return the topic of each role that has one. `named` overrides, and its "none" leaves a role out."""
    for role in named:
        if role not in ROLES:
            raise InputError(f"--topic: unknown role '{role}'{suggest(role, ROLES)}")
    kinds = {kind for (_, kind), count in bag.topics.items() if count}
    ours = {TOPICS["lane_state"], TOPICS["curvature"]} <= kinds and "odometry" not in named and not has_road
    wanted = (
        _OURS if ours else {role: types for role, types in _FOREIGN.items() if role != "path" or not has_road}
    )
    first, *more = named.get("obstacles", "").split(",")
    if more and not ours:  # each further sensor has a role of its own
        named = {**named, "obstacles": first, **{f"obstacles on {name}": name for name in more}}
        wanted = wanted | {f"obstacles on {name}": OBSTACLE_TYPES for name in more}
    roles = {
        role: topic for role, types in wanted.items() if (topic := _choose(bag, role, types, named.get(role)))
    }
    if not (
        {"lane_state", "curvature"} <= roles.keys() or ("odometry" in roles and (has_road or "path" in roles))
    ):
        needed = (
            "nav_msgs/msg/Odometry, as --road or --own-track was given"
            if has_road
            else f"{TOPICS['lane_state']} and {TOPICS['curvature']}; "
            "or nav_msgs/msg/Odometry, with a nav_msgs/msg/Path, --road or --own-track"
        )
        raise InputError(f"{bag.path} cannot be replayed. Found: {_listing(bag)}.\nNeeded: {needed}.")
    return roles


def drive_roles(bag: Bag, named: Mapping[str, str]) -> dict[str, str]:
    """The topics that show how the car answers its steering."""
    for role in named:
        if role not in _OF_A_DRIVE:
            raise InputError(f"--topic: unknown role '{role}'{suggest(role, _OF_A_DRIVE)}")
    ours = "odometry" not in named and _choose(
        bag, "lane_state", _OF_A_DRIVE["lane_state"], named.get("lane_state")
    )
    wanted = {role: types for role, types in _OF_A_DRIVE.items() if role != "odometry" or not ours}
    roles = {
        role: topic
        for role, types in wanted.items()
        if (ours or role != "lane_state") and (topic := _choose(bag, role, types, named.get(role)))
    }
    if not ours and "odometry" not in roles:
        raise InputError(f"{bag.path} has no LaneState and no Odometry. Found: {_listing(bag)}.")
    return roles


def _choose(bag: Bag, role: str, types: tuple[str, ...], name: str | None) -> str | None:
    found = {topic: kind for (topic, kind), count in bag.topics.items() if kind in types and count}
    if name == "none":
        return None
    if name is not None:
        if (topic := "/" + name.lstrip("/")) not in found:
            raise InputError(
                f"no messages of type {' or '.join(types)} are on {topic}. Found: {_listing(bag)}."
            )
        return topic
    if role in ("nominal_command", "steering_command"):  # one type, so only the name tells them apart
        found = {
            topic: kind
            for topic, kind in found.items()
            if ("nominal" in topic) == (role == "nominal_command")
        }
    elif role == "command":  # what the car got; ours if there is one, and a Twist only if nothing else is
        found = {topic: kind for topic, kind in found.items() if "nominal" not in topic}
        best = min(map(_ANY_COMMAND.index, found.values()), default=0)
        found = {topic: kind for topic, kind in found.items() if kind == _ANY_COMMAND[best]}
    elif role == "steering":  # a plain number, or a command's type, could mean anything
        found = {topic: kind for topic, kind in found.items() if kind in STEERING_TYPES[:2]}
    elif role == "obstacles":  # a tracker's objects say more than the scan that they came from
        best = min(map(types.index, found.values()), default=0)
        found = {topic: kind for topic, kind in found.items() if kind == types[best]}
    elif role in ("engaged", "tf", "tf_static") or role.endswith("_taken"):  # any other means something else
        found = {topic: kind for topic, kind in found.items() if topic.rpartition("/")[2] == role}
    elif role == "drive":
        found = {topic: kind for topic, kind in found.items() if "ackermann" in kind or "autoware" in kind}
    usual = [topic for topic in found if topic.rpartition("/")[2] == role]
    usual = usual or [topic for topic in _USUAL if topic in found][:1]
    candidates = usual or list(found)
    if len(candidates) > 1 and role == "steering":
        return None
    if len(candidates) > 1:
        raise InputError(f"{', '.join(candidates)} could each be the {role}: choose with --topic {role}=NAME")
    return candidates[0] if candidates else None


def _listing(bag: Bag) -> str:
    topics = [f"{topic} ({kind}, {count})" for (topic, kind), count in sorted(bag.topics.items())]
    return ", ".join(topics) or "no topics"
