"""A lifecycle node that refuses a transition which is not open to it. rclpy's own dies of one."""

from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode


class SturdyLifecycleNode(LifecycleNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        for service in self.services:
            if service.srv_type is ChangeState:
                self._change_state, service.callback = service.callback, self._on_change_state

    def _on_change_state(self, request: Any, response: Any) -> Any:
        try:
            return self._change_state(request, response)
        except RuntimeError as error:  # rclpy's RCLError is one
            asked = request.transition.label or request.transition.id
            self.get_logger().warning(f"transition {asked} is refused: {str(error).split(', at ')[0]}")
            response.success = False
            return response
