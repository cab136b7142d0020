"""The bridge's services, as a user calls them."""

from std_srvs.srv import Trigger


def call(graph, name, timeout_s=60):
    client = graph.node.create_client(Trigger, name)
    graph.wait(client.service_is_ready)
    answer = client.call_async(Trigger.Request())
    graph.wait(answer.done, timeout_s)
    graph.node.destroy_client(client)
    return answer.result()
