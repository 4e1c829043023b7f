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

}  // namespace

Network load_network(const std::string& preset_or_path, LinkModel link, Duplex duplex) {
  const JsonValue file = JsonValue::parse(preset_or_file("configs/networks", preset_or_path, "--network"));
  file.expect_format("secdtd-network", 1);
  file.allow_keys({"format", "version", "name", "source", "bandwidth", "rtt", "link", "duplex", "tcp"});
  Network network{printable(file.text_or("name", preset_or_path)), file.at("bandwidth").rate(),
                  file.at("rtt").duration(), link, duplex};
  if (const auto value = file.find("link")) {
    network.link = parse_enum<LinkModel>(value->text(), value->where(), link_model_names);
  }
  if (const auto value = file.find("duplex")) {
    network.duplex = parse_enum<Duplex>(value->text(), value->where(), duplex_names);
  }
  if (const auto value = file.find("tcp")) network.tcp = read_tcp(*value);
  return network;
}

}  // namespace secdtd::sim
