// wrangler resolves an alias as Node's `require` would, so the choice of runtime is left to this second step.
module.exports = require('#tls').default;
