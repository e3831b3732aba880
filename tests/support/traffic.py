"""A record of what a client asks a devnet for."""

import json


class Traffic:
    """Notes each request that reaches a devnet, and lets a test answer some itself."""

    def __init__(self, net, monkeypatch):
        self.requests = []
        self.answers = {}
        self.batches = []
        make_request, post = net.provider.make_request, net.transport.post

        def rpc(method, params):
            self.requests.append(method)
            answer = self.answers.get(method, lambda params: None)(params)
            return answer or make_request(method, params)

        def api(path, body):
            fields = json.loads(body)
            self.requests.append(f"{path}:{fields.get('action', fields)['type']}")
            return post(path, body)

        def batch(requests):
            self.batches.append([method for method, _ in requests])
            return [net.provider.make_request(*request) for request in requests]

        monkeypatch.setattr(net.provider, "make_request", rpc)
        monkeypatch.setattr(net.provider, "make_batch_request", batch)
        monkeypatch.setattr(net.transport, "post", api)

    @property
    def writes(self):
        return [name for name in self.requests if name.startswith(("eth_send", "exchange:"))]

    @property
    def rpc_posts(self):
        """How many HTTP requests the JSON-RPC calls took."""
        calls = sum(":" not in name for name in self.requests)
        return calls - sum(len(batch) - 1 for batch in self.batches)

    def clear(self):
        self.requests.clear()
        self.batches.clear()
