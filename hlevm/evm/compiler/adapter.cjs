// Gives the npm package solc the two options of the native compiler that build tools use.
// Usage: node adapter.cjs PACKAGE_FOLDER (--version | --standard-json [--base-path DIR] [--include-path DIR]...)
const fs = require("node:fs");
const path = require("node:path");

// The compiler runs once and exits, so only the hottest of its WebAssembly is worth optimising.
require("node:v8").setFlagsFromString("--wasm-dynamic-tiering --wasm-tiering-budget=100000000");

const [packageFolder, ...options] = process.argv.slice(2);
const valuesOf = (name) => options.filter((_, index) => options[index - 1] === name);

function readImport(name) {
  const folders = [valuesOf("--base-path")[0] ?? ".", ...valuesOf("--include-path")];
  // As in the native compiler, even a name that starts with a slash is looked for in these folders first.
  // forge makes such names of a remapping to the project's root.
  const file = [...folders.map((folder) => path.join(folder, name)), name].find(fs.existsSync);
  return file ? { contents: fs.readFileSync(file, "utf8") } : { error: "File not found." };
}

async function main() {
  if (options.includes("--version")) {
    const version = require(packageFolder).version();
    console.log(`solc, the solidity compiler commandline interface\nVersion: ${version}`);
  } else if (options.includes("--standard-json")) {
    const input = await require("node:stream/consumers").text(process.stdin);
    console.log(require(packageFolder).compile(input, { import: readImport }));
  } else {
    console.error("This solc takes only --version and --standard-json.");
    process.exitCode = 2;
  }
}

main();
