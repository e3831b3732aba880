const { buildModule } = require("@nomicfoundation/hardhat-ignition/modules");

module.exports = buildModule("Counting", (m) => {
  const counter = m.contract("Counter", [5]);
  const added = m.call(counter, "add", [2]);
  m.call(counter, "add", [m.readEventArgument(added, "Counted", "count")], { id: "again" });
  return { counter };
});
