// An identity server that this project did not write, on a free loopback port. It prints its address, and then each grant.

import { createServer } from "node:http";
import process from "node:process";
import Provider from "oidc-provider";

const scopes = ["service", "key_management_service", "config_management_service", "group_management_service"].map((name) => `3gpp:mc:ptt_${name}`);

const server = createServer().listen(0, "127.0.0.1", () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [{
      client_id: "floorwatch",
      token_endpoint_auth_method: "none",
      redirect_uris: ["http://127.0.0.1/done"],
      grant_types: ["authorization_code", "refresh_token"],
    }],
    scopes: ["openid", "offline_access", ...scopes],
    acrValues: ["3gpp:acr:password"],
    claims: { openid: ["sub", "mcptt_id"] },
    conformIdTokenClaims: false,
    findAccount: (_, name) => ({ accountId: name, claims: () => ({ sub: name, mcptt_id: `sip:${name}@example.org` }) }),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    pkce: { required: () => true },
    ttl: { AccessToken: 300 },
  });
  provider.on("grant.success", (context) => process.stdout.write(`= ${context.oidc.params.grant_type}\n`));
  server.on("request", provider.callback());
  process.stdout.write(`= ${issuer}\n`);
});

process.stdin.on("end", () => process.exit()).resume();
