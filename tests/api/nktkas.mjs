// For each [method, parameters] on standard input, print the action that @nktkas/hyperliquid would post and
// the typed data that it would have a wallet sign. Nothing is sent.
import { readFileSync } from "node:fs";
import { ExchangeClient } from "@nktkas/hyperliquid";

const { address, nonce, calls } = JSON.parse(readFileSync(0, "utf8"));
const results = [];
for (const [method, parameters] of calls) {
  const result = {};
  const client = new ExchangeClient({
    signatureChainId: "0x66eee",
    nonceManager: () => nonce,
    wallet: {
      address,
      async signTypedData(typedData) {
        result.typedData = typedData;
        return `0x${"11".repeat(64)}1b`;
      },
    },
    transport: {
      isTestnet: true,
      async request(_endpoint, body) {
        result.action = body.action;
        return { status: "ok", response: { type: "default" } };
      },
    },
  });
  await client[method](parameters);
  results.push(result);
}
console.log(JSON.stringify(results));
