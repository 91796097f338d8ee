// A Descriptor to XML.
#include <pugixml.hpp>
#include <sstream>

#include "xdgdl/array.hpp"
#include "xdgdl/descriptor.hpp"

namespace adios {
namespace {

constexpr std::string_view kDtd =
#include "dtd_text.inc"
    ;

void add_view(pugi::xml_node parent, const View& view) {
  pugi::xml_node node = parent.append_child("VIEW");
  node.append_attribute("SKIP_HEADER") = view.skip_header;
  node.append_attribute("SKIP") = view.skip;
  for (const Block& block : view.blocks) {
    pugi::xml_node element = node.append_child("BLOCK");
    element.append_attribute("OFFSET") = block.offset;
    element.append_attribute("REPEAT") = block.repeat;
    element.append_attribute("COUNT") = block.count;
    element.append_attribute("STRIDE") = block.stride;
    if (block.nested.empty()) {
      element.append_child("BYTEBLOCK");
    } else {
      add_view(element, block.nested.front());
    }
  }
}

std::string saved(const pugi::xml_document& document, unsigned format) {
  std::ostringstream text;
  document.save(text, "  ", format, pugi::encoding_utf8);
  return text.str();
}

}  // namespace

std::string view_to_xml(const View& view) {
  pugi::xml_document document;
  add_view(document, view);
  return saved(document, pugi::format_indent | pugi::format_no_declaration);
}

std::string to_xml(const Descriptor& descriptor) {
  pugi::xml_document document;
  document.append_child(pugi::node_doctype)
      .set_value(fmt::format("PARSTORAGE [\n{}]", kDtd).c_str());
  pugi::xml_node root = document.append_child("PARSTORAGE");
  root.append_attribute("VERSION") = "1.0";
  root.append_attribute("TIMESTAMP") = descriptor.timestamp.c_str();
  if (!descriptor.description.empty()) {
    root.append_buffer(descriptor.description.data(), descriptor.description.size(),
                       pugi::parse_default, pugi::encoding_utf8);
  }
  pugi::xml_node island = root.append_child("ISLAND");
  if (!root.child("TYPE")) {
    // The DTD demands one, and a file that says nothing of itself holds characters.
    const pugi::xml_node next = root.child("ALIGN") ? root.child("ALIGN") : island;
    pugi::xml_node element = root.insert_child_before("TYPE", next).append_child("ETYPE");
    element.append_attribute("TYPE") = "CHAR";
    element.append_attribute("LENGTH") = 1;
  }
  island.append_attribute("NAME") = descriptor.island.c_str();
  if (descriptor.seed != 0) island.append_attribute("SEED") = descriptor.seed;

  // The order of devices is the order of slots, so only neighbours can share a SERVER.
  pugi::xml_node server;
  for (const DescriptorDevice& device : descriptor.devices) {
    if (!server || device.host != server.attribute("HOST").value()) {
      server = island.append_child("SERVER");
      server.append_attribute("HOST") = device.host.c_str();
    }
    pugi::xml_node node = server.append_child("DEVICE");
    node.append_attribute("DEVICE_ID") = device.device.c_str();
    if (device.view) {
      add_view(node, *device.view);
    } else {
      node.append_child("NOVIEW");
    }
  }
  // Indentation alone must not make a descriptor too large to be read back.
  const std::string indented = saved(document, pugi::format_indent);
  return indented.size() <= kMaxDescriptorBytes ? indented : saved(document, pugi::format_raw);
}

}  // namespace adios
