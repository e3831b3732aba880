// Loaded before anything else, so that no tool can look up a host.
require("node:dns").lookup = (host) => {
  throw new Error(`tests reach loopback only, not ${host}`);
};
