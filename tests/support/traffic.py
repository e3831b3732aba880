"""A record of what a client asks a devnet for."""

import json


class Traffic:
    """Notes each request that reaches a devnet, and lets a test answer some itself."""

    def __init__(self, net, monkeypatch):
        self.requests = []
        self.answers = {}
        make_request, post = net.provider.make_request, net.transport.post

        def rpc(method, params):
            self.requests.append(method)
            answer = self.answers.get(method, lambda params: None)(params)
            return answer or make_request(method, params)

        def api(path, body):
            fields = json.loads(body)
            self.requests.append(f"{path}:{fields.get('action', fields)['type']}")
            return post(path, body)

        monkeypatch.setattr(net.provider, "make_request", rpc)
        monkeypatch.setattr(net.transport, "post", api)

    @property
    def writes(self):
        return [name for name in self.requests if name.startswith(("eth_send", "exchange:"))]
