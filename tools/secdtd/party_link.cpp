#include "party_link.hpp"

#include <algorithm>

#include "base/parse.hpp"
#include "base/text.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

std::shared_ptr<const TlsCredentials> read_credentials(const Arguments& arguments) {
  const std::vector<std::string> files{"--tls-cert", "--tls-key", "--tls-ca"};
  if (arguments.has("--tls-psk")) {
    arguments.forbid(files, "with --tls-psk");
    return load_shared_key(arguments.text("--tls-psk"));
  }
  const auto given = [&](const std::string& flag) { return arguments.has(flag); };
  if (std::none_of(files.begin(), files.end(), given)) return nullptr;
  for (const std::string& flag : files) {
    if (!given(flag)) throw InputError("{} is needed: certificates take {} together", flag, join(files));
  }
  return load_certificates({arguments.text("--tls-cert"), arguments.text("--tls-key"), arguments.text("--tls-ca")});
}

/// A link that was shaped to be slow must not count as a slow peer.
Rate read_least_rate(const Arguments& arguments, const std::optional<sim::Network>& shaping) {
  const Rate rate = parse_rate(arguments.text("--min-rate"), "--min-rate");
  if (!shaping || arguments.has("--min-rate")) return rate;
  return {std::min(rate.bits_per_second, shaping->bandwidth.bits_per_second / 2)};
}

}  // namespace

Flags party_link_flags() {
  return {
      {"--host", "ADDRESS", "where the server listens and the client connects", "127.0.0.1"},
      {"--port", "N", "with 0 the server takes a free one and prints it", "7766"},
      {"--timeout", "TIME", "for connecting, and for a peer that falls silent", "60s"},
      {"--min-rate", "RATE", "a message may take --timeout plus the time that its bytes need at this rate", "100kbps"},
      {"--tls-psk", "FILE", "TLS 1.3 with a key that both parties have, as from `openssl rand -hex 32`"},
      {"--tls-cert", "FILE", "TLS 1.3 with this party's certificate; the server's must be for --host"},
      {"--tls-key", "FILE", "the certificate's private key"},
      {"--tls-ca", "FILE", "the peer's certificate, or one that signed it"}};
}

TcpOptions read_party_link(const Arguments& arguments, const Console& console, Party self,
                           const std::optional<sim::Network>& shaping) {
  if (shaping && shaping->duplex == sim::Duplex::shared) {
    throw InputError("--network: each party shapes its own direction, so the link cannot be shared duplex");
  }
  TcpOptions options{
      .host = resolve(arguments.text("--host")),
      .port = static_cast<std::uint16_t>(arguments.count("--port", self == Party::server ? 0 : 1, 65'535)),
      .timeout = parse_duration(arguments.text("--timeout"), "--timeout"),
      .least_rate = read_least_rate(arguments, shaping),
      .tls = read_credentials(arguments),
      .shaping = shaping};
  const std::vector<Address>& addresses = options.host.addresses;
  if (!options.tls && !std::all_of(addresses.begin(), addresses.end(), std::mem_fn(&Address::is_loopback))) {
    console.warn(fmt::format(
        "{} is not loopback, and the connection is neither encrypted nor authenticated; see --tls-psk and --tls-cert",
        quote(options.host.name)));
  }
  return options;
}

/// A real network's speed is unknown. Away from loopback, taking it for slow does the least harm.
sim::Network expected_link(const Arguments& arguments, const TcpOptions& link,
                           const std::optional<sim::Network>& shaping) {
  if (arguments.has("--tune-for")) return sim::load_network(arguments.text("--tune-for"));
  const bool is_local = std::ranges::all_of(link.host.addresses, std::mem_fn(&Address::is_loopback));
  return shaping || is_local ? link_of_real_run(shaping) : sim::load_network("wan");
}

std::unique_ptr<Transport> connect_party(const TcpOptions& link, const Console& console, Party self) {
  if (self == Party::client) return connect_tcp(link);
  return accept_tcp(link, [&](std::uint16_t port) {
    console.note(fmt::format("listening on {} port {}", printable(link.host.name), port));
  });
}

}  // namespace secdtd::cli
