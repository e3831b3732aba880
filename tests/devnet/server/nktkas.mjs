// Drives a node with @nktkas/hyperliquid, and prints what it saw. Foundry's cast is the wallet.
import { execFileSync } from "node:child_process";
import WebSocket from "ws";

globalThis.WebSocket ??= WebSocket; // Node 20 has none, and no CloseEvent
globalThis.CloseEvent ??= class extends Event {
  constructor(type, { code, reason, wasClean } = {}) {
    super(type);
    Object.assign(this, { code, reason, wasClean });
  }
};
const hl = await import("@nktkas/hyperliquid");
const { SymbolConverter } = await import("@nktkas/hyperliquid/utils");

const [url, address, key, cast] = process.argv.slice(2);
const wallet = {
  address,
  signTypedData: async (data) =>
    execFileSync(cast, ["wallet", "sign", "--private-key", key, "--data", JSON.stringify(data)]).toString().trim(),
};
const http = new hl.HttpTransport({ apiUrl: url, rpcUrl: url, isTestnet: true, timeout: 60_000 });
const socket = new hl.WebSocketTransport({ url: `${url.replace("http", "ws")}/ws`, isTestnet: true, timeout: 60_000 });
const subscriptions = new hl.SubscriptionClient({ transport: socket });

const updates = [];
await subscriptions.orderUpdates({ user: address }, (batch) => updates.push(...batch));
const refusal = await subscriptions.trades({ coin: "NOPE" }, () => {}).catch((error) => error.message);

const order = { a: 1, b: true, p: "2000", s: "0.2", r: false, t: { limit: { tif: "Gtc" } } };
const placed = await new hl.ExchangeClient({ transport: http, wallet }).order({ orders: [order], grouping: "na" });
const [resting] = placed.response.data.statuses;
const cancels = [{ a: 1, o: resting.resting.oid }];
const canceled = await new hl.ExchangeClient({ transport: socket, wallet }).cancel({ cancels });
const mids = await new hl.InfoClient({ transport: socket }).allMids(); // its answer follows the updates

const converter = await SymbolConverter.create({ transport: http, dexs: true });
const symbols = ["ETH", "HYPE/USDC"].map((name) => [converter.getAssetId(name), converter.getSzDecimals(name)]);
const [status] = canceled.response.data.statuses;
console.log(JSON.stringify({ resting, canceled: status, updates, mid: mids.ETH, refusal, symbols }));
await socket.close();
