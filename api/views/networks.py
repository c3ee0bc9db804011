"""What is loaded: networks and their reaches."""

from rest_framework.request import Request
from rest_framework.response import Response

from api.serializers.networks import NetworkSerializer, ReachSerializer
from api.views.base import DocumentedView
from api.views.jobs import submit_job, submits
from watershed.core.ids import normalise_id
from watershed.models import Job
from watershed.queries.catalogue import describe_network, describe_reach, each_network
from watershed.queries.snapshot import open_network


class NetworkList(DocumentedView):
    """List the networks."""

    operation_id, tag, body, refusals = (
        "list_networks",
        "networks",
        NetworkSerializer(many=True),
        (),
    )

    def get(self, request: Request) -> Response:
        return Response(each_network(describe_network))


class NetworkDetail(DocumentedView):
    """Describe a network."""

    operation_id, tag, body = "get_network", "networks", NetworkSerializer

    def get(self, request: Request, name: str) -> Response:
        return Response(describe_network(open_network(name)))

    @submits("delete_network", "Delete a network", None, "With all that was loaded into it.")
    def delete(self, request: Request, name: str) -> Response:
        return submit_job(request, Job.Kind.DELETE, name)


class ReachDetail(DocumentedView):
    """Describe a reach, with its labels."""

    operation_id, tag, body = "get_reach", "networks", ReachSerializer

    def get(self, request: Request, name: str, reach_id: str) -> Response:
        return Response(describe_reach(open_network(name), normalise_id(reach_id)))
