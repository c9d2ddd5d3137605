// Draws the figures that the server sends to the elements of class "gt-chart".
(function () {
  "use strict";

  const CONFIG = {
    displaylogo: false,
    showTips: false,
    typesetMath: false,
    displayModeBar: false, // its buttons are in English, and one of them sends the chart to another site
  };

  // A chart follows the width of its column, which also changes when its tab is shown again.
  const resizing = new ResizeObserver(function (entries) {
    for (const { target, contentRect } of entries) {
      if (target.data && contentRect.width > 0 && Math.abs(contentRect.width - target.layout.width) > 1) {
        Plotly.relayout(target, { width: contentRect.width });
      }
    }
  });

  class ChartBinding extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find(".gt-chart");
    }

    renderValue(element, figure) {
      if (!figure) {
        this.clear(element);
        return;
      }
      figure.layout.width = element.clientWidth || 600;
      element.setAttribute("aria-label", figure.description);
      Plotly.react(element, figure.data, figure.layout, CONFIG);
      resizing.observe(element);
    }

    renderError(element) {
      this.clear(element); // the text beside the chart gives the error
    }

    clear(element) {
      resizing.unobserve(element);
      Plotly.purge(element);
      element.removeAttribute("aria-label");
    }
  }

  Shiny.outputBindings.register(new ChartBinding(), "gamtables.chart");
})();
