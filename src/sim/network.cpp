#include "sim/network.hpp"

#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"

namespace secdtd::sim {
namespace {

TcpSettings read_tcp(const JsonValue& file) {
  file.allow_keys({"window", "mtu", "restart_after_idle"});
  TcpSettings tcp;
  if (const auto mtu = file.find("mtu")) {
    tcp.mtu = mtu->size();
    if (tcp.mtu.count < 576 || tcp.mtu.count > 65'536) mtu->reject("is outside 576B to 65536B");
  }
  if (const auto window = file.find("window")) {
    tcp.window = window->size();
    if (window->size().count < tcp.mtu.count) window->reject("is less than one packet");
  }
  if (const auto restart = file.find("restart_after_idle")) tcp.restart_after_idle = restart->flag();
  return tcp;
}

void read_changes(const JsonValue& file, Network& network) {
  for (const JsonValue& change : file.at("changes").items()) {
    change.allow_keys({"at", "bandwidth"});
    const Seconds from = change.at("at").duration();
    if (!network.changes.empty() && from <= network.changes.back().from)
      change.at("at").reject("is not after the change before it");
    network.changes.push_back(
        {from, change.at("bandwidth").rate().bits_per_second / network.bandwidth.bits_per_second});
  }
  if (const auto period = file.find("period")) {
    network.period = period->duration();
    if (network.changes.empty() || network.period <= network.changes.back().from)
      period->reject("is not after the last change");
  }
}

}  // namespace

Network load_network(const std::string& preset_or_path, LinkModel link, Duplex duplex) {
  const JsonValue file = JsonValue::parse_settings(preset_or_file("configs/networks", preset_or_path, "--network"));
  file.expect_format("secdtd-network", 1);
  file.allow_keys({"format", "version", "name", "source", "bandwidth", "rtt", "link", "duplex", "tcp", "changes",
                   "period", "jitter"});
  Network network{printable(file.text_or("name", preset_or_path)), file.at("bandwidth").rate(),
                  file.at("rtt").duration(), link, duplex};
  if (const auto value = file.find("link")) {
    network.link = parse_enum<LinkModel>(value->text(), value->where(), link_model_names);
  }
  if (const auto value = file.find("duplex")) {
    network.duplex = parse_enum<Duplex>(value->text(), value->where(), duplex_names);
  }
  if (const auto value = file.find("tcp")) network.tcp = read_tcp(*value);
  if (file.find("changes") || file.find("period")) read_changes(file, network);
  if (const auto value = file.find("jitter")) network.jitter = value->duration();
  return network;
}

}  // namespace secdtd::sim
