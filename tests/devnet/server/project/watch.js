// Watches one event in each way that ethers and viem have, and prints what each way saw.
const { ethers } = require("ethers");
const viem = require("viem");

const [url, address] = process.argv.slice(2);
const socketUrl = url.replace("http", "ws");
const abi = ["function deposit() payable", "event Deposit(address indexed owner, uint256 amount)"];
const asked = new Set();

async function main() {
  const http = new ethers.JsonRpcProvider(url, undefined, { pollingInterval: 50 });
  await http.on("debug", ({ payload }) => [payload ?? []].flat().forEach(({ method }) => asked.add(method)));
  const withEthers = (provider) =>
    new Promise((seen) => new ethers.Contract(address, abi, provider).on("Deposit", (_, amount) => seen(amount)));
  const withViem = (transport) =>
    new Promise((seen, failed) =>
      viem.createPublicClient({ transport, pollingInterval: 50 }).watchContractEvent({
        address,
        abi: viem.parseAbi(abi),
        onLogs: ([log]) => seen(log.args.amount),
        onError: failed,
      }),
    );
  const socket = new ethers.WebSocketProvider(socketUrl);
  const watching = Promise.all([
    withEthers(http),
    withEthers(socket),
    withViem(viem.http(url)),
    withViem(viem.webSocket(socketUrl)),
    new Promise((seen) => socket.once("block", (number) => seen(number > 0))),
  ]);

  // No library says when its watch has begun, so deposits go on until each has seen one.
  const contract = new ethers.Contract(address, abi, await http.getSigner(0));
  let seen;
  while (!seen) {
    await contract.deposit({ value: 7 });
    seen = await Promise.race([watching, new Promise((next) => setTimeout(next, 200))]);
  }
  console.log(JSON.stringify({ seen: seen.map(String), filtered: asked.has("eth_getFilterChanges") }));
  process.exit();
}

main();
