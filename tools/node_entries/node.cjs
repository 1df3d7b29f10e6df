require("./node_version.cjs");
module.exports = require("./mod.js");
