// A made-up board for the guest. Debian's kernel has no GPIO simulator, and a plain 16550 has no RS485 mode.
//
// It has two GPIO chips, and three UARTs that the kernel's own 8250 driver runs. Each UART has an RS485 transceiver,
// which passes a byte only while it is switched on. The module's parameters tell the tests what happened.
#include <linux/gpio/driver.h>
#include <linux/io.h>
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/pinctrl/pinconf-generic.h>
#include <linux/serial_8250.h>
#include <linux/serial_reg.h>

// The transceiver of ttyS1 is wired to RTS, and its UART has RS485 mode. That of ttyS2 is wired to RTS, and that of
// ttyS3 to GPIO17.
enum { KERNEL, RTS, GPIO, UARTS };
static const int bases[UARTS] = { 0x2f8, 0x3e8, 0x2e8 }, irqs[UARTS] = { 3, 5, 7 };
#define ENABLE_LINE 17
#define LINES 28
#define BYTE_NS (11 * NSEC_PER_SEC / 57600)

// For each transceiver: whether it is on, the bytes that it passed, the bytes that it lost because it was off, and how
// often it went off after and before the last bit had left.
static int on[UARTS], passed[UARTS], lost[UARTS], released[UARTS], cut[UARTS];
module_param_array(on, int, NULL, 0444);
module_param_array(passed, int, NULL, 0644);
module_param_array(lost, int, NULL, 0644);
module_param_array(released, int, NULL, 0644);
module_param_array(cut, int, NULL, 0644);

// While this is set, a low signal switches a transceiver on.
static bool inverted;
module_param(inverted, bool, 0644);

// The header's levels, a bit for each line. A test writes this to drive an input.
static unsigned long levels;
module_param(levels, ulong, 0644);

// QEMU's UARTs take no time to send, so the board works out when the wire would be idle.
static u64 idle_at[UARTS];
static bool divisor_latched[UARTS];

static int uart_of(struct uart_port *port)
{
	return port->iobase == bases[KERNEL] ? KERNEL : port->iobase == bases[RTS] ? RTS : GPIO;
}

static void switch_transceiver(int uart, bool level)
{
	bool enable = level != inverted;

	if (on[uart] && !enable)
		(ktime_get_ns() < idle_at[uart] ? cut : released)[uart]++;
	on[uart] = enable;
}

static unsigned int read_register(struct uart_port *port, int offset)
{
	unsigned int value = inb(port->iobase + offset);

	if (offset == UART_LSR && ktime_get_ns() < idle_at[uart_of(port)])
		value &= ~UART_LSR_TEMT;
	return value;
}

static void write_register(struct uart_port *port, int offset, int value)
{
	int uart = uart_of(port);

	if (offset == UART_LCR) {
		divisor_latched[uart] = value & UART_LCR_DLAB;
	} else if (offset == UART_MCR && uart != GPIO) {
		switch_transceiver(uart, value & UART_MCR_RTS);
	} else if (offset == UART_TX && !divisor_latched[uart]) {
		if (!on[uart]) {
			lost[uart]++;
			return;
		}
		passed[uart]++;
		// RS485 mode needs an interrupt at the last bit, which QEMU cannot give, so that UART has no wire time.
		if (uart != KERNEL)
			idle_at[uart] = max(idle_at[uart], ktime_get_ns()) + BYTE_NS;
	}
	outb(value, port->iobase + offset);
}

static int get_line(struct gpio_chip *chip, unsigned int line)
{
	return test_bit(line, &levels);
}

static void set_line(struct gpio_chip *chip, unsigned int line, int level)
{
	assign_bit(line, &levels, level);
	if (line == ENABLE_LINE)
		switch_transceiver(GPIO, level);
}

static int make_input(struct gpio_chip *chip, unsigned int line)
{
	return 0;
}

static int make_output(struct gpio_chip *chip, unsigned int line, int level)
{
	set_line(chip, line, level);
	return 0;
}

// A pull gives an input its level, until a test drives it.
static int set_pull(struct gpio_chip *chip, unsigned int line, unsigned long config)
{
	enum pin_config_param kind = pinconf_to_config_param(config);

	if (kind != PIN_CONFIG_BIAS_PULL_UP && kind != PIN_CONFIG_BIAS_PULL_DOWN)
		return -ENOTSUPP;
	assign_bit(line, &levels, kind == PIN_CONFIG_BIAS_PULL_UP);
	return 0;
}

// As on a Raspberry Pi 5 with some kernels, the header's chip is not the first.
static const char *names[LINES];
static struct gpio_chip other = { .label = "gpio-brcmstb@107d508500", .base = -1, .ngpio = LINES };
static struct gpio_chip header = {
	.label = "pinctrl-rp1", .base = -1, .ngpio = LINES, .names = names,
	.get = get_line, .set = set_line, .direction_input = make_input, .direction_output = make_output, .set_config = set_pull,
};

// The 8250 driver exports these, but declares them in a header that Debian does not package.
static struct uart_8250_port uart;
extern typeof(*uart.port.rs485_config) serial8250_em485_config;
extern typeof(*uart.rs485_start_tx) serial8250_em485_start_tx, serial8250_em485_stop_tx;

static int __init start(void)
{
	int i, err;

	for (i = 0; i < LINES; i++)
		names[i] = kasprintf(GFP_KERNEL, "GPIO%d", i);
	err = gpiochip_add_data(&other, NULL) ?: gpiochip_add_data(&header, NULL);
	for (i = 0; i < UARTS && err >= 0; i++) {
		uart = (struct uart_8250_port){ .port = {
			.iotype = UPIO_PORT, .iobase = bases[i], .irq = irqs[i], .uartclk = 1843200,
			.type = PORT_16550A, .flags = UPF_FIXED_TYPE, .serial_in = read_register, .serial_out = write_register,
		} };
		if (i == KERNEL) {
			uart.port.rs485_config = serial8250_em485_config;
			uart.port.rs485_supported.flags = SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND | SER_RS485_RTS_AFTER_SEND;
			uart.port.rs485_supported.delay_rts_before_send = 1;
			uart.port.rs485_supported.delay_rts_after_send = 1;
			uart.rs485_start_tx = serial8250_em485_start_tx;
			uart.rs485_stop_tx = serial8250_em485_stop_tx;
		}
		err = serial8250_register_8250_port(&uart);
	}
	return min(err, 0);
}
module_init(start);
MODULE_DESCRIPTION("GPIO chips and RS485 transceivers for hubd's tests");
MODULE_LICENSE("Dual MIT/GPL");
